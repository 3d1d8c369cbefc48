"""Makes the camera of a simulated bench misbehave."""

from drivers import DeviceError, DeviceTimeoutError, Frame


def spoil_frames(controller, choose):
    """`choose(n)` names the fate of the camera's n-th frame from now; None leaves it alone."""
    camera = controller.bench.rig.devices.camera
    capture, asked = camera.capture, 0

    def faulty():
        nonlocal asked
        fate, asked = choose(asked), asked + 1
        if fate == "missing":
            raise DeviceTimeoutError("No frame came.", "Check the cable.")
        if fate == "unplugged":
            raise DeviceError("The camera is gone.", "Plug it in.")
        frame = capture()
        if fate == "saturated":
            return Frame((frame.pixels.astype(int) * 40).clip(0, 4095).astype("u2"), frame.frame_id)
        return Frame(frame.pixels * 0 + 3, frame.frame_id) if fate == "dark" else frame

    camera.capture = faulty

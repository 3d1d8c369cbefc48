"""Light on the camera that comes from no hologram, judged against the beam in the aperture."""

from calibration.bench import CalibrationBench, StepMeasurement
from calibration.pictures import cell_image
from calibration.results import KeyFigure
from labtm.arrays import power
from labtm.optics.bandlimit import stray_wave_power
from labtm.optics.binning import block_means

# Both as shares of the beam's power in the aperture.
_GOOD_LASER_SHARE, _GOOD_ROOM_SHARE = 0.01, 1.0


def measure_stray_light(bench: CalibrationBench) -> StepMeasurement:
    parameters, rig = bench.parameters, bench.rig
    assert parameters.reference is not None and parameters.arm_counts is not None
    # A calibration of version 1 has no measured vacuum field, whose power it takes to be 1.
    beam_power = 1.0 if parameters.vacuum is None else power(parameters.vacuum * bench.inside)
    beam_counts = parameters.arm_counts[0] / float(bench.inside.mean())

    # Its fringes with the reference show coherent light of the beam's polarization.
    fringes = bench.still_fringes(bench.measure(None, reference=True)) + 0j
    wave_power = stray_wave_power(fringes, parameters.reference, bench.geometry, bench.cells)
    if not bench.sensor.sees_polarization:  # Both polarizations pass, and half is taken to be each.
        wave_power /= 2
    unlit = bench.measure(None, reference=False, frames=2)
    unlit_counts = float(unlit.mean(dtype=float))
    laser_counts = 2 * wave_power / beam_power * beam_counts
    if rig.devices.shutter is not None:
        rig.set_light(False)
        try:
            laser_counts = unlit_counts - float(bench.counts(2).mean(dtype=float))
        finally:
            rig.set_light(True)
    # Half of any other stray laser light is taken to have the beam's polarization.
    stray_power = max(wave_power, laser_counts / 2 / beam_counts * beam_power)

    # The camera's offset stays at a very short exposure, and the room's light does not.
    short_share = rig.devices.camera.set_exposure(parameters.exposure_s / 100)
    short_share /= parameters.exposure_s
    fallen_counts = unlit_counts - float(bench.counts().mean(dtype=float))
    room_counts = max(fallen_counts / max(1 - short_share, 0.1) - laser_counts, 0)
    bench.adopt(stray_power=stray_power, stray_wave_power=wave_power)

    laser, room = stray_power / beam_power, room_counts / beam_counts
    bench.measurements["stray_share"] = laser
    text = (
        f"In the aperture, stray laser light has {laser:.1%} of the beam's power, and room light "
        f"has {room:.0%}."
    )
    advice = [
        f"Stray laser light, which does not come from a hologram, has {laser:.1%} of the beam's "
        "power in the aperture, and lowers η by that share. Close the 4f filter's iris until it "
        "blocks SLM 1's zeroth order."
    ] * (laser > _GOOD_LASER_SHARE) + [
        f"Room light has {room:.1f} times the beam's power in the aperture, and adds noise to "
        "every field. Darken the room, or put a tube or a laser-line filter before the camera."
    ] * (room > _GOOD_ROOM_SHARE)
    picture = cell_image("Without holograms", block_means(unlit, 2), "counts", bench.cells)
    return StepMeasurement(
        KeyFigure(100 * laser, "% of the beam", text),
        (picture,),
        " ".join(advice),
        spoils=("modes",),
    )

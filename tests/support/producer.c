/* A GenTL producer with one virtual camera, for tests. It touches no hardware and no network.
 *
 * It only moves bytes. virtual_camera.py loads the same library and supplies the XML, the
 * registers and the frames through `rig` and `rig_deliver`. One thread uses it at a time.
 *
 * A child process does not see `rig`, so the faults that must show there are chosen when it is
 * compiled. native_libraries.py lists those builds.
 */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#ifdef _WIN32
__declspec(dllimport) void __stdcall Sleep(unsigned long milliseconds);
#else
#include <unistd.h>
#define Sleep(milliseconds) usleep(1000 * (milliseconds))
#endif

#ifndef MAKER
#define MAKER "labtm"
#endif

enum { OK = 0, NOT_IMPLEMENTED = -1003, ACCESS_DENIED = -1005, IO = -1010, TIMEOUT = -1011,
       TOO_SMALL = -1016 };
enum { STRING = 1, INT32 = 5, UINT32 = 6, UINT64 = 8, POINTER = 10, BOOL8 = 11, SIZET = 12 };
enum { XML_ADDRESS = 0x100000, MAX_BUFFERS = 16 };

static const char EMPTY_XML[] =
    "<RegisterDescription ModelName='M' VendorName='V' StandardNameSpace='None'"
    " SchemaMajorVersion='1' SchemaMinorVersion='1' SchemaSubMinorVersion='0' MajorVersion='1'"
    " MinorVersion='0' SubMinorVersion='0' ProductGuid='00000000-0000-0000-0000-000000000001'"
    " VersionGuid='00000000-0000-0000-0000-000000000002'"
    " xmlns='http://www.genicam.org/GenApi/Version_1_1'><Category Name='Root'/>"
    "</RegisterDescription>";

struct {
    const char *xml, *stream_xml;
    int (*read)(uint64_t address, void *value);
    int (*write)(uint64_t address, const void *value);
    void (*poll)(void);
    int32_t unplugged, busy, terse, is_open, broken_interface;
    size_t payload_size;
} rig;

typedef struct {
    char *base;
    void *user;
    size_t size, filled, width, height, padding;
    uint64_t frame_id, timestamp;
    int incomplete;
} Buffer;
typedef struct { Buffer *items[MAX_BUFFERS]; size_t count; } Queue;

static Buffer buffers[MAX_BUFFERS];
static Queue input, output;
static int grabbing;
static char system_, interface, broken_interface, device, remote, stream, event;

static Buffer *pop(Queue *queue) {
    Buffer *first = queue->items[0];
    memmove(queue->items, queue->items + 1, --queue->count * sizeof first);
    return first;
}

/* Returns 0 if there is no buffer to take the frame. */
int rig_deliver(const char *data, size_t size, size_t width, size_t height, size_t padding,
                uint64_t frame_id, uint64_t timestamp, int incomplete) {
    if (!grabbing || !input.count) return 0;
    Buffer *b = pop(&input);
    if (size > b->size) size = b->size;
    memcpy(b->base, data, size);
    *b = (Buffer){b->base, b->user, b->size, size, width, height, padding, frame_id, timestamp,
                  incomplete};
    output.items[output.count++] = b;
    return 1;
}

static int answer(int32_t kind, const void *value, size_t length, int32_t *type, void *out,
                  size_t *size) {
    if (type) *type = kind;
    if (out && *size < length) return TOO_SMALL;
    if (out) memcpy(out, value, length);
    *size = length;
    return OK;
}
#define INFO int32_t command, int32_t *type, void *out, size_t *size
#define TEXT(text) answer(STRING, text, strlen(text) + 1, type, out, size)
#define VALUE(kind, ctype, value) answer(kind, &(ctype){value}, sizeof(ctype), type, out, size)
#define NAME(text) answer(STRING, text, sizeof text, NULL, out, size)

static const char *xml_of(void *port) {
    if (port == &stream && rig.stream_xml) return rig.stream_xml;
    return port == &remote && rig.xml ? rig.xml : EMPTY_XML;
}

#ifdef NEEDS_HELPER
int helper(void);
int GCInitLib(void) { return helper(); }
#else
int GCInitLib(void) { return OK; }
#endif
int GCCloseLib(void) { return OK; }
int GCGetLastError(int32_t *code, char *out, size_t *size) {
    *code = IO;
    return NAME("virtual camera fault");
}
int GCGetInfo(INFO) {
    if (command == 1) return TEXT(MAKER);
    if (command == 8) return VALUE(INT32, int32_t, 0);
    if (command == 9) return VALUE(UINT32, uint32_t, 1);
    if (command == 10) return VALUE(UINT32, uint32_t, 5);
    return TEXT("Custom");
}
int GCGetNumPortURLs(void *port, uint32_t *count) { *count = 1; return OK; }
int GCGetPortURLInfo(void *port, uint32_t index, INFO) {
    char url[64];
    snprintf(url, sizeof url, "Local:rig.xml;%x;%x", XML_ADDRESS, (unsigned)strlen(xml_of(port)));
    return command == 0 ? TEXT(url) : NOT_IMPLEMENTED;
}
int GCGetPortInfo(void *port, INFO) {
    if (command < 5 || command > 10) return TEXT("Device");
    return VALUE(BOOL8, uint8_t, command == 5 || command == 7 || command == 8);
}
int GCReadPort(void *port, uint64_t address, void *out, size_t *size) {
    if (address < XML_ADDRESS) return rig.unplugged ? IO : rig.read(address, out);
    memcpy(out, xml_of(port) + (address - XML_ADDRESS), *size);
    return OK;
}
int GCWritePort(void *port, uint64_t address, const void *value, size_t *size) {
    return rig.unplugged ? IO : rig.write(address, value);
}
int GCRegisterEvent(void *source, int32_t kind, void **handle) {
    *handle = &event;
    return kind == 1 ? OK : NOT_IMPLEMENTED;
}
int GCUnregisterEvent(void *source, int32_t kind) { return OK; }

int TLOpen(void **handle) { *handle = &system_; return OK; }
int TLClose(void *handle) { return OK; }
int TLGetInfo(void *handle, INFO) { return GCGetInfo(command, type, out, size); }
int TLUpdateInterfaceList(void *handle, uint8_t *changed, uint64_t timeout) {
#if defined FAILS
    return IO;
#elif defined CRASHES
    _Exit(1);
#endif
    return OK;
}
int TLGetNumInterfaces(void *handle, uint32_t *count) {
    *count = 1 + rig.broken_interface;
    return OK;
}
int TLGetInterfaceID(void *handle, uint32_t index, char *out, size_t *size) {
    return index < rig.broken_interface ? NAME("broken") : NAME("if");
}
int TLGetInterfaceInfo(void *handle, const char *id, INFO) { return TEXT("Custom"); }
int TLOpenInterface(void *handle, const char *id, void **out) {
    *out = strcmp(id, "broken") ? &interface : &broken_interface;
    return OK;
}

int IFClose(void *handle) { return OK; }
int IFGetInfo(void *handle, INFO) { return TEXT("Custom"); }
int IFUpdateDeviceList(void *handle, uint8_t *changed, uint64_t timeout) {
    return handle == &broken_interface ? IO : OK;
}
int IFGetNumDevices(void *handle, uint32_t *count) { *count = !rig.unplugged; return OK; }
int IFGetDeviceID(void *handle, uint32_t index, char *out, size_t *size) { return NAME("cam"); }
int DevGetInfo(void *handle, INFO) {
    switch (command) {
    case 1: return TEXT("labtm");
    case 2: return TEXT("Virtual IMX250MZR");
    case 5: return VALUE(INT32, int32_t, rig.busy ? 4 : 1);
    case 7: return TEXT("V0001");
    case 9: return NOT_IMPLEMENTED;
    default: return TEXT("Custom");
    }
}
int IFGetDeviceInfo(void *handle, const char *id, INFO) {
    return DevGetInfo(handle, command, type, out, size);
}
int IFOpenDevice(void *handle, const char *id, int32_t access, void **out) {
    if (rig.busy || rig.is_open) return ACCESS_DENIED;
    rig.is_open = 1;
    *out = &device;
    return OK;
}

int DevClose(void *handle) { rig.is_open = 0; return OK; }
int DevGetPort(void *handle, void **out) { *out = &remote; return OK; }
int DevGetNumDataStreams(void *handle, uint32_t *count) { *count = 1; return OK; }
int DevGetDataStreamID(void *handle, uint32_t index, char *out, size_t *size) { return NAME("ds"); }
int DevOpenDataStream(void *handle, const char *id, void **out) {
    memset(buffers, 0, sizeof buffers);
    input.count = output.count = grabbing = 0;
    *out = &stream;
    return OK;
}

int DSClose(void *handle) { return OK; }
int DSGetInfo(void *handle, INFO) {
    switch (command) {
    case 0: case 10: return TEXT("Custom");
    case 5:
        if (rig.terse) return NOT_IMPLEMENTED;
        if (rig.poll) rig.poll();
        return VALUE(SIZET, size_t, output.count);
    case 7: return VALUE(SIZET, size_t, rig.payload_size);
    case 8: return VALUE(BOOL8, uint8_t, grabbing);
    case 9: return VALUE(BOOL8, uint8_t, 1);
    case 12: return VALUE(SIZET, size_t, 1);
    default: return NOT_IMPLEMENTED;
    }
}
int DSAnnounceBuffer(void *handle, void *base, size_t size, void *user, void **out) {
    for (Buffer *b = buffers; b < buffers + MAX_BUFFERS; b++)
        if (!b->base) {
            *b = (Buffer){.base = base, .user = user, .size = size};
            *out = b;
            return OK;
        }
    return IO;
}
int DSRevokeBuffer(void *handle, Buffer *b, void **base, void **user) {
    if (base) *base = b->base;
    if (user) *user = b->user;
    b->base = NULL;
    return OK;
}
int DSQueueBuffer(void *handle, Buffer *b) { input.items[input.count++] = b; return OK; }
int DSFlushQueue(void *handle, int32_t operation) { input.count = output.count = 0; return OK; }
int DSStartAcquisition(void *handle, int32_t flags, uint64_t count) { grabbing = 1; return OK; }
int DSStopAcquisition(void *handle, int32_t flags) { grabbing = 0; return OK; }
int DSGetBufferInfo(void *handle, Buffer *b, INFO) {
    /* A terse producer gives only what the standard demands. */
    if (rig.terse && command > 7) return NOT_IMPLEMENTED;
    switch (command) {
    case 0: return VALUE(POINTER, void *, b->base);
    case 1: return VALUE(SIZET, size_t, b->size);
    case 2: return VALUE(POINTER, void *, b->user);
    case 3: return VALUE(UINT64, uint64_t, b->timestamp);
    case 7: return VALUE(BOOL8, uint8_t, b->incomplete);
    case 9: return VALUE(SIZET, size_t, b->filled);
    case 10: return VALUE(SIZET, size_t, b->width);
    case 11: return VALUE(SIZET, size_t, b->height);
    case 14: return VALUE(SIZET, size_t, b->padding);
    case 16: return VALUE(UINT64, uint64_t, b->frame_id);
    default: return NOT_IMPLEMENTED;
    }
}

int EventGetData(void *handle, void **out, size_t *size, uint64_t timeout_ms) {
    if (rig.poll) rig.poll();
    if (!output.count) {
        Sleep(timeout_ms);
        return TIMEOUT;
    }
    Buffer *b = pop(&output);
    out[0] = b;
    out[1] = b->user;
    *size = 2 * sizeof *out;
    return OK;
}
int EventGetInfo(void *handle, INFO) {
    if (command == 0) return VALUE(INT32, int32_t, 1);
    return VALUE(SIZET, size_t, command == 1 ? output.count : 2 * sizeof(void *));
}
int EventFlush(void *handle) { output.count = 0; return OK; }

/* genicam prints a line for each function that is missing, so the unused ones are here too. */
#define UNUSED(name) int name(void) { return NOT_IMPLEMENTED; }
UNUSED(GCGetPortURL) UNUSED(GCReadPortStacked) UNUSED(GCWritePortStacked)
UNUSED(EventGetDataInfo) UNUSED(EventKill)
UNUSED(IFGetParentTL) UNUSED(DevGetParentIF) UNUSED(DSGetParentDev)
UNUSED(DSAllocAndAnnounceBuffer) UNUSED(DSAnnounceCompositeBuffer) UNUSED(DSGetBufferID)
UNUSED(DSGetBufferChunkData) UNUSED(DSGetNumBufferParts) UNUSED(DSGetBufferPartInfo)
UNUSED(DSGetNumFlows) UNUSED(DSGetFlowInfo)
UNUSED(DSGetNumBufferSegments) UNUSED(DSGetBufferSegmentInfo)

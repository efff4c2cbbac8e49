// libusb with one RTL-SDR on it. The environment describes the dongle:
//   USB_PRODUCT  its product string; those that begin with "Blog" are RTLSDRBlog's
//   USB_FAULT    "denied", "busy" or "unplugged"
//   USB_SAMPLES  a file that it delivers, at whose end it is unplugged
#include <libusb-1.0/libusb.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define MOST_TRANSFERS 64

int q_branch;  // Whether the converter takes its Q input.

static FILE *samples;
static struct libusb_transfer *waiting[MOST_TRANSFERS];
static unsigned submitted, completed;
static libusb_device *devices[] = {(libusb_device *)1, NULL};

static const char *env(const char *name) { return getenv(name) ?: ""; }
static int is(const char *name, const char *value) { return !strcmp(env(name), value); }

int libusb_init(libusb_context **context) { return 0; }
void libusb_exit(libusb_context *context) {}
void libusb_free_device_list(libusb_device **list, int unref) {}
libusb_device *libusb_get_device(libusb_device_handle *handle) { return devices[0]; }
void libusb_close(libusb_device_handle *handle) {}
int libusb_reset_device(libusb_device_handle *handle) { return 0; }
int libusb_kernel_driver_active(libusb_device_handle *handle, int number) { return 0; }
int libusb_release_interface(libusb_device_handle *handle, int number) { return 0; }
unsigned char *libusb_dev_mem_alloc(libusb_device_handle *handle, size_t size) { return NULL; }
void libusb_free_transfer(struct libusb_transfer *transfer) { free(transfer); }

ssize_t libusb_get_device_list(libusb_context *context, libusb_device ***list) {
    *list = devices;
    return !is("USB_FAULT", "unplugged");
}

int libusb_get_device_descriptor(libusb_device *device, struct libusb_device_descriptor *out) {
    *out = (struct libusb_device_descriptor){
        .idVendor = 0x0bda, .idProduct = 0x2838, .iManufacturer = 1, .iProduct = 2, .iSerialNumber = 3};
    return 0;
}

int libusb_open(libusb_device *device, libusb_device_handle **handle) {
    if (is("USB_FAULT", "denied")) return LIBUSB_ERROR_ACCESS;
    *handle = (libusb_device_handle *)1;
    return 0;
}

int libusb_get_string_descriptor_ascii(libusb_device_handle *handle, uint8_t index,
                                       unsigned char *out, int size) {
    const char *product = env("USB_PRODUCT");
    const char *texts[] = {strncmp(product, "Blog", 4) ? "Realtek" : "RTLSDRBlog", product, "00000001"};
    return snprintf((char *)out, size, "%s", texts[index - 1]);
}

int libusb_claim_interface(libusb_device_handle *handle, int number) {
    if (is("USB_FAULT", "busy")) return LIBUSB_ERROR_BUSY;
    if (samples) fclose(samples);
    samples = fopen(env("USB_SAMPLES"), "rb");
    submitted = completed = q_branch = 0;
    return 0;
}

int libusb_control_transfer(libusb_device_handle *handle, uint8_t type, uint8_t request,
                            uint16_t value, uint16_t index, unsigned char *data, uint16_t size,
                            unsigned timeout) {
    if (type & LIBUSB_ENDPOINT_IN) {
        memset(data, 0, size);
        if (index == 0x600 && value == (is("USB_PRODUCT", "Blog V4") ? 0x74 : 0x34)) {
            data[0] = 0x69;                // The tuner's mark.
            if (size > 2) data[2] = 0x02;  // Its PLL has locked.
        }
    } else if (value == 0x0620 && index == 0x10) {  // The demodulator's register 6 of page 0.
        q_branch = data[0] == 0x90;
    }
    return size;
}

struct libusb_transfer *libusb_alloc_transfer(int packets) {
    return calloc(1, sizeof(struct libusb_transfer));
}

int libusb_submit_transfer(struct libusb_transfer *transfer) {
    transfer->status = LIBUSB_TRANSFER_COMPLETED;
    waiting[submitted++ % MOST_TRANSFERS] = transfer;
    return 0;
}

int libusb_cancel_transfer(struct libusb_transfer *transfer) {
    transfer->status = LIBUSB_TRANSFER_CANCELLED;
    return 0;
}

int libusb_handle_events_timeout_completed(libusb_context *context, struct timeval *wait, int *done) {
    if (completed == submitted) return 0;
    struct libusb_transfer *transfer = waiting[completed++ % MOST_TRANSFERS];
    if (transfer->status != LIBUSB_TRANSFER_CANCELLED) {
        transfer->actual_length = samples ? fread(transfer->buffer, 1, transfer->length, samples) : 0;
        if (transfer->actual_length < transfer->length) transfer->status = LIBUSB_TRANSFER_NO_DEVICE;
    }
    transfer->callback(transfer);
    return 0;
}

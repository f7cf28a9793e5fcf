/*
 * A FUSE file system whose one file, `disk`, is IMAGE with every flush 500 ms slower. Under a loop
 * device it gives a real ext4 on a slow card. Usage: slowdisk IMAGE MOUNT_POINT
 */
#define FUSE_USE_VERSION 31
#include <errno.h>
#include <fuse3/fuse.h>

#include "bench.h"

static int image;

static int on_getattr(const char *path, struct stat *status, struct fuse_file_info *file) {
    fstat(image, status);
    if (strcmp(path, "/") == 0)
        status->st_mode = S_IFDIR | 0700;
    return 0;
}

static int on_read(const char *path, char *bytes, size_t size, off_t offset,
                   struct fuse_file_info *file) {
    ssize_t length = pread(image, bytes, size, offset);

    return length < 0 ? -errno : (int)length;
}

static int on_write(const char *path, const char *bytes, size_t size, off_t offset,
                    struct fuse_file_info *file) {
    ssize_t length = pwrite(image, bytes, size, offset);

    return length < 0 ? -errno : (int)length;
}

static int on_fsync(const char *path, int data_only, struct fuse_file_info *file) {
    return usleep(500000);
}

int main(int argc, char **argv) {
    static const struct fuse_operations operations = {
        .getattr = on_getattr, .read = on_read, .write = on_write, .fsync = on_fsync};
    char foreground[] = "-f", single_thread[] = "-s";

    if (argc != 3)
        errx(EXIT_FAILURE, "usage: slowdisk IMAGE MOUNT_POINT");
    image = must(open(argv[1], O_RDWR), argv[1]);
    char *words[] = {argv[0], foreground, single_thread, argv[2], NULL};
    return fuse_main(4, words, &operations, NULL);
}

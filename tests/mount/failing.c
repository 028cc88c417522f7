/* Preloaded into the daemon, or into bindfs beneath it. While $SANDBOX/fail-CALL exists, that call fails on a file being saved. */
#define _GNU_SOURCE
#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <fcntl.h>
#include <sys/syscall.h>
#include <unistd.h>

static int is_asked(const char *call) {
    char flag[4096];
    snprintf(flag, sizeof flag, "%s/fail-%s", getenv("SANDBOX"), call);
    return access(flag, F_OK) == 0;
}

static int fails(const char *call, const char *path, int error) {
    if (!strstr(path, ".libraryfs-save") || !is_asked(call)) return 0;
    errno = error;
    return 1;
}

static int fails_on(const char *call, int descriptor, int error) {
    char link[64], path[4096] = "";
    snprintf(link, sizeof link, "/proc/self/fd/%d", descriptor);
    return readlink(link, path, sizeof path - 1) > 0 && fails(call, path, error);
}

ssize_t write(int descriptor, const void *data, size_t size) {
    return fails_on("write", descriptor, EDQUOT) ? -1 : syscall(SYS_write, descriptor, data, size);
}

/* With fail-hold, a sync waits up to 30 s for that file to go, and makes $SANDBOX/held to say so. */
int fsync(int descriptor) {
    char held[4096];
    snprintf(held, sizeof held, "%s/held", getenv("SANDBOX"));
    for (int turn = 0; turn < 3000 && fails_on("hold", descriptor, 0); turn++) {
        close(creat(held, 0644));
        usleep(10000);
    }
    return fails_on("fsync", descriptor, EIO) ? -1 : syscall(SYS_fsync, descriptor);
}

int rename(const char *from, const char *to) {
    return fails("rename", from, EACCES) ? -1 : renameat(AT_FDCWD, from, AT_FDCWD, to);
}

/* With fail-create, no file but a temporary one can be made exclusively. */
int open64(const char *path, int flags, ...) {
    va_list rest;
    va_start(rest, flags);
    int mode = flags & (O_CREAT | O_TMPFILE) ? va_arg(rest, int) : 0;
    va_end(rest);
    if (flags & O_EXCL && !strstr(path, ".libraryfs-save") && is_asked("create")) return errno = EIO, -1;
    return syscall(SYS_openat, AT_FDCWD, path, flags, mode);
}

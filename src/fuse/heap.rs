//! Much of the time to a first listing goes on faulting in the heap page by page.

/// Gives all threads one heap that starts with huge pages, and keeps it from shrinking and
/// growing again at each save.
#[cfg(target_env = "gnu")]
pub fn prepare() {
    const HUGE_PAGE: usize = 2 << 20;
    const SIZE: usize = 3 * HUGE_PAGE;
    // SAFETY: the advice covers only aligned pages inside the block, and changes no content.
    unsafe {
        libc::mallopt(libc::M_ARENA_MAX, 1);
        libc::mallopt(libc::M_MMAP_THRESHOLD, (SIZE + HUGE_PAGE) as i32);
        libc::mallopt(libc::M_TRIM_THRESHOLD, (SIZE + HUGE_PAGE) as i32);
        let skipped = std::hint::black_box(libc::malloc(SIZE));
        if skipped.is_null() {
            return;
        }
        // What lies before the first aligned page stays allocated, and is never touched.
        let offset = skipped.align_offset(HUGE_PAGE);
        libc::madvise(skipped.add(offset), SIZE - HUGE_PAGE, libc::MADV_HUGEPAGE);
        std::hint::black_box(libc::realloc(skipped, offset.max(1)));
    }
}

#[cfg(not(target_env = "gnu"))]
pub fn prepare() {}

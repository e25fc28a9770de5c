// The guided examples. Each makes one point, in a note for each of a few steps.

/** @typedef {{title: string, link: string, notes: Record<number, string>}} Example */

/** @param {number} times @param {(number: number) => string} command takes 1, 2, 3 and so on */
function repeat(times, command) {
    return Array.from({ length: times }, (_, index) => command(index + 1)).join("; ");
}

/** @type {Record<string, Example>} */
const BY_NAME = {
    split: {
        title: "Splitting and coalescing",
        link: "heap=freelist&script=alloc 100; alloc 50; alloc 200; alloc 68; free @2; "
            + "free @3; alloc 120",
        notes: {
            4: "Four blocks, @1 to @4, have been split off the front of one large hole. Each "
                + "starts with a header, and is padded to a multiple of 8 bytes. Click one.",
            5: "Freeing @2 leaves a hole between two live blocks. The free list gains an entry.",
            6: "@3 lay next to that hole, so the two have become one. That is coalescing.",
            7: "First fit takes the first hole that is large enough, and splits it. Now try your "
                + "own calls, or another heap.",
        },
    },
    bump: {
        title: "Why bump runs out",
        link: "heap=bump&versus=freelist&memory=1K&script="
            + `${repeat(4, (n) => `alloc 240; free @${n}`)}; alloc 240`,
        notes: {
            1: "This program never holds more than one block of 240 bytes. Each heap has 1,024.",
            3: "After a free and another request, first fit has reused the block. Bump only moves "
                + "its cursor up, so the freed bytes are lost.",
            9: "The fifth request fails in bump, although nothing is live. Bump needs room for all "
                + "that is ever allocated, and not only for what is live at once.",
        },
    },
    fragments: {
        title: "How first fit fragments",
        link: `heap=freelist&memory=1K&script=${repeat(6, () => "alloc 104; alloc 24")}; `
            + `${repeat(6, (n) => `free @${2 * n - 1}`)}; alloc 200; free @2; alloc 200`,
        notes: {
            12: "Large and small blocks alternate, and fill the heap.",
            18: "The large ones are freed. Most of the heap is free, but the small blocks keep the "
                + "holes apart.",
            19: "So a request for 200 bytes fails. That is external fragmentation.",
            21: "Freeing one small block joins two holes, and the same request succeeds.",
        },
    },
    tlsf: {
        title: "What TLSF's two levels buy",
        link: `heap=freelist&versus=tlsf&memory=4K&zoom=2&script=${repeat(60, () => "alloc 24")}; `
            + `${repeat(30, (n) => `free @${2 * n - 1}`)}; alloc 300`,
        notes: {
            90: "Both heaps have 30 small holes and a large one. First fit keeps them on one list. "
                + "TLSF has a list for each range of sizes, and bitmaps of the lists in use.",
            91: "Compare the costs. First fit looked at every small hole. TLSF scanned one word to "
                + "find a power of two with a hole, and one more to find its list. With a million "
                + "holes it would cost the same.",
        },
    },
    "double-free": {
        title: "A double free is caught",
        link: "heap=freelist&memory=1K&script=alloc 64; alloc 64; free @1; free @1; alloc 64; "
            + "free @1",
        notes: {
            3: "@1 has been freed. Click its hole: the header is still there, and is_free is 1.",
            4: "The second free reads that flag, reports the misuse, and changes nothing. "
                + "Otherwise the block would be on the list twice, and go to two owners.",
            6: "The check has a limit. Once @3 reuses the address, a stale free of @1 looks valid, "
                + "and frees the wrong owner's block.",
        },
    },
    buddy: {
        title: "Buddies split and coalesce",
        link: "frames=buddy&script=pages 1; pages 4; pages 2; freepages @1; freepages @3 2; "
            + "freepages @2 4",
        notes: {
            1: "To get one frame, the block of 64 is halved six times. Each other half stays free.",
            3: "Later requests take the smallest free block that is large enough.",
            5: "A freed block coalesces with its buddy, the other half of its parent, if that is "
                + "free.",
            6: "The last free coalesces all the way up the tree.",
        },
    },
    walk: {
        title: "A page table walk",
        link: "format=i386&script=map 0x400000 0x9000 16K rwu; translate 0x403025; "
            + "map 0xC0000000 0 4M rw; translate 0xC0123456; translate 0x404000",
        notes: {
            2: "Ten bits of the address pick an entry of the root table, ten pick a PTE, and "
                + "twelve are the offset in the page.",
            4: "A large page needs no second table. Its entry has PS set, and 22 bits are offset.",
            5: "Just past the first mapping the PTE is not present, so the access faults.",
        },
    },
    belady: {
        title: "Belady's anomaly",
        link: "policy=fifo&frames=3&versus=fifo&versus-frames=4&pages=1 2 3 4 1 2 5 1 2 3 4 5",
        notes: {
            6: "FIFO runs the same references in three frames and in four. So far, more is better.",
            7: "Page 5 evicts the oldest page. With four frames that is page 1, which comes next.",
            12: "From there on, four frames always evict the page that is needed next: 10 faults "
                + "against 9. Choose lru for both, and more frames can never hurt.",
        },
    },
};

export const EXAMPLES = new Map(Object.entries(BY_NAME));

/**
 * It opens at its first note.
 * @param {string} name
 */
export function linkToExample(name) {
    const { link, notes } = BY_NAME[name];
    return `${link}&step=${Object.keys(notes)[0]}&example=${name}`;
}

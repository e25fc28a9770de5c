// Asking for physical address extension, and turning it on (Intel SDM, volume 3, "Paging").
export module arch:pae;
import mm;
import :cpu;
import :image;
import :traps;

namespace arch {

struct Answer {
    uint32_t eax = 0;
    uint32_t edx = 0;
};

Answer cpuid(uint32_t leaf) {
    Answer answer{leaf};
    asm volatile("cpuid" : "+a"(answer.eax), "=d"(answer.edx) : : "ebx", "ecx");
    return answer;
}

/// Zeros, if the processor lacks that leaf. One with none of them answers the first with anything.
Answer extended_cpuid(uint32_t leaf) {
    const uint32_t highest = cpuid(0x80000000).eax;
    return highest >> 16 == 0x8000 && leaf <= highest ? cpuid(leaf) : Answer{};
}

} // namespace arch

export namespace arch {

bool has_pae() { return (features() & 1 << 6) != 0; }

// The rest is for a processor that has CPUID, as all with PAE or an APIC do.

bool has_no_execute() { return (extended_cpuid(0x80000001).edx & 1 << 20) != 0; }

/// The manual lets us assume 36 where CPUID does not say. But QEMU's plainest processor has PAE and
/// just 32, so we ask for PSE-36 as well.
unsigned physical_address_bits() {
    if (const unsigned bits = extended_cpuid(0x80000008).eax & 0xFF) return bits;
    return (features() & 1 << 17) != 0 ? 36 : 32;
}

/// Goes from the boot directory to PAE tables, which must map the running code at the same address.
///
/// CR3 and CR4 cannot change at once, so for a moment CR3 must suit both. It can: the old format
/// ignores its low bits, and the new one's top table is 32 bytes, for which the directory has room.
void enter_pae(mm::Physical top_table) {
    constexpr size_t unused_part = mm::page_size / 2;
    std::copy_n(low_pointer(top_table), 32, boot_directory + unused_part);
    load_page_directory(page_directory() + unused_part);
    if (has_no_execute()) // EFER.NXE
        asm volatile("rdmsr; or $0x800, %%eax; wrmsr" : : "c"(0xC0000080) : "eax", "edx");
    asm volatile("mov %%cr4, %%eax; or $0x20, %%eax; mov %%eax, %%cr4" : : : "eax", "memory");
    load_page_directory(top_table.value);
    load_descriptors(0); // the double fault's task has a CR3 of its own
}

} // namespace arch

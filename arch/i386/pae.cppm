// Detects and enables Physical Address Extension (Intel SDM, volume 3, "Paging").
export module arch:pae;
import mm;
import :cpu;
import :image;
import :traps;

namespace arch {

struct CpuidResult {
    uint32_t eax = 0;
    uint32_t edx = 0;
};

CpuidResult cpuid(uint32_t leaf) {
    CpuidResult result{leaf};
    asm volatile("cpuid" : "+a"(result.eax), "=d"(result.edx) : : "ebx", "ecx");
    return result;
}

/// Returns zeros if the processor lacks that leaf. A processor with no extended leaves returns
/// arbitrary values for 0x80000000, so that result is checked too.
CpuidResult extended_cpuid(uint32_t leaf) {
    const uint32_t highest = cpuid(0x80000000).eax;
    return highest >> 16 == 0x8000 && leaf <= highest ? cpuid(leaf) : CpuidResult{};
}

} // namespace arch

export namespace arch {

bool has_pae() { return (features() & 1 << 6) != 0; }

// The rest needs CPUID, which every processor with PAE or an APIC has.

bool has_no_execute() { return (extended_cpuid(0x80000001).edx & 1 << 20) != 0; }

/// The manual says to assume 36 bits if CPUID does not report the number. But QEMU's simplest
/// processor has PAE and only 32 bits, so this assumes 36 only if the processor also has PSE-36.
unsigned physical_address_bits() {
    if (const unsigned bits = extended_cpuid(0x80000008).eax & 0xFF) return bits;
    return (features() & 1 << 17) != 0 ? 36 : 32;
}

/// Switches from the boot page directory to PAE tables, which must map the running code at the same
/// address.
///
/// CR3 and CR4 cannot be written in one step, so for a moment CR3 must be valid in both formats.
/// That is possible because the old format ignores the low bits of CR3, and PAE's root table takes
/// only 32 bytes. A copy of it goes in an unused part of the boot page directory.
void enter_pae(mm::Physical root_table) {
    constexpr size_t unused_part = mm::page_size / 2;
    std::copy_n(low_pointer(root_table), 32, boot_directory + unused_part);
    load_page_directory(page_directory() + unused_part);
    if (has_no_execute()) // EFER.NXE
        asm volatile("rdmsr; or $0x800, %%eax; wrmsr" : : "c"(0xC0000080) : "eax", "edx");
    asm volatile("mov %%cr4, %%eax; or $0x20, %%eax; mov %%eax, %%cr4" : : : "eax", "memory");
    load_page_directory(root_table.value);
    load_descriptors(0); // the double fault's task has a CR3 of its own
}

} // namespace arch

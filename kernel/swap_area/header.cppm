// The header that Linux's mkswap writes to the first page of a swap area, and the rules by which it
// gives this kernel leave to overwrite the rest of a disk.
export module swap_area:header;
import mm;

namespace swap_area {

/// Linux's union swap_header, for pages of 4 KiB.
struct Header {
    std::array<uint8_t, 1024> boot_block;
    uint32_t version;
    uint32_t last_page;
    uint32_t bad_page_count;
    std::array<uint8_t, 16> uuid;
    std::array<char, 16> label; // padded with NULs
    std::array<uint8_t, 3018> unused;
    std::array<char, 10> signature; // at the end of the page, whatever the page size

    /// Returns why a disk of this size that starts with this header must be left alone. The result
    /// is empty if it may be used.
    std::string_view objection(uint64_t disk_pages) const {
        if (!has_our_label()) return "mkswap -L allotrope has not marked the whole disk";
        if (std::string_view{signature.data(), signature.size()} != "SWAPSPACE2" || version != 1)
            return "its header is not that of a swap area with pages of 4 KiB";
        // mkswap clears the boot block unless it finds a partition table there. A disk that was
        // partitioned later may also still have its old header.
        if (boot_block != decltype(boot_block){})
            return "it has a partition table or a boot sector";
        if (last_page >= disk_pages) return "its header claims more pages than the disk has";
        if (last_page + uint64_t{1} < disk_pages) return "its header does not cover the whole disk";
        if (last_page == 0) return "it has no room after its header";
        if (bad_page_count != 0) return "its header lists bad pages";
        return {};
    }

private:
    bool has_our_label() const {
        std::string_view text{label.data(), label.size()};
        return support::take_until(text, '\0') == "allotrope";
    }
};

static_assert(sizeof(Header) == mm::page_size);

} // namespace swap_area

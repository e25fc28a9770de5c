// Small records of one size, cut from whole pages. They do not come from the heap, whose cost may
// grow with what it holds, and which may keep its pages.
//
//     a page:   | Sheet | record | record | ... |
//
// Invariants: the sheets that have a vacant record are in a list. A sheet goes back when it is
// empty, unless it is the only one in the list. Cost: constant time.
export module mm.space:records;
import mm.paging;

export namespace mm::space {

template <class M>
class Records {
public:
    explicit Records(M& machine) : machine_(machine) {}
    Records(const Records&) = delete;
    Records& operator=(const Records&) = delete;

    /// Every record must have been destroyed.
    ~Records() {
        if (roomy_) machine_.give_back_page(roomy_);
    }

    /// Null if memory has run out.
    template <class T>
    T* make(const T& value) {
        static_assert(sizeof(T) <= record_size);
        if (!roomy_ && !add_sheet()) return nullptr;
        Sheet& sheet = *roomy_;
        void* record = std::exchange(sheet.vacant, sheet.vacant->next);
        ++sheet.used;
        if (!sheet.vacant) delist(sheet);
        return std::construct_at(static_cast<T*>(record), value);
    }

    void destroy(void* record) {
        Sheet& sheet = *pointer_to<Sheet>(align_down(address_of(record), page_size));
        if (!sheet.vacant) enlist(sheet);
        vacate(sheet, record);
        --sheet.used;
        if (sheet.used != 0 || (!sheet.previous && !sheet.next)) return;
        delist(sheet);
        machine_.give_back_page(&sheet);
    }

private:
    static constexpr size_t record_size = 16 * sizeof(size_t);

    struct Vacancy {
        Vacancy* next;
    };

    struct Sheet {
        Sheet* previous = nullptr;
        Sheet* next = nullptr;
        Vacancy* vacant = nullptr;
        size_t used = 0;
    };

    static void vacate(Sheet& sheet, void* record) {
        sheet.vacant = std::construct_at(static_cast<Vacancy*>(record), Vacancy{sheet.vacant});
    }

    bool add_sheet() {
        void* page = machine_.take_page();
        if (!page) return false;
        Sheet& sheet = *std::construct_at(static_cast<Sheet*>(page));
        for (size_t offset = record_size; offset < page_size; offset += record_size)
            vacate(sheet, pointer_to(address_of(page) + offset));
        enlist(sheet);
        return true;
    }

    void enlist(Sheet& sheet) {
        sheet.previous = nullptr;
        sheet.next = std::exchange(roomy_, &sheet);
        if (sheet.next) sheet.next->previous = &sheet;
    }

    void delist(const Sheet& sheet) {
        (sheet.previous ? sheet.previous->next : roomy_) = sheet.next;
        if (sheet.next) sheet.next->previous = sheet.previous;
    }

    M& machine_;
    Sheet* roomy_ = nullptr;
};

} // namespace mm::space

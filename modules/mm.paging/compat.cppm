// Names from earlier releases. New code does not use them.
export module mm.paging:compat;
import mm.vocabulary;
import :format;
import :table_view;
import :root;
import :batch;
import :tree;
import :machine;

export namespace mm::paging {

using Use = AccessBits;
using UsualRules = DefaultRules;

template <Format F, unsigned Level>
using Node = TableView<F, Level>;

template <Format F, TableHost H>
using Change = FlushBatch<F, H>;

template <Format F, TableHost H>
using Algorithm = Tree<F, H>;

template <Format F, TableHost H>
using Editing = Tree<F, H>;

template <Format F, TableHost H>
using Single = Tree<F, H>;

constexpr size_t slot_size = entries_per_table * page_size;

} // namespace mm::paging

namespace mm::paging {

/// A Machine's finish_shootdown() used to be called settle().
template <class M>
void finish_shootdown_by_old_name(M& machine) {
    if constexpr (requires { machine.settle(); }) machine.settle();
}

} // namespace mm::paging

// --races: remembers the last writer and two readers of each location within a launch. Two accesses
// are ordered by a barrier between them, or by a fence that a later atomic or volatile access follows.
#include <unordered_map>

#include "runtime.hpp"

namespace gpusim::races
{
namespace
{

constexpr u32 page_size = 1024;

struct Access {
    u32 block, time; // time 0: none yet
    u32 thread : 10, strong : 1, site : 21;
};
struct Cell {
    Access write, reads[2];
};
// Cells are as wide as the narrowest access to the page so far.
struct Page {
    u64 number = 0;
    u32 cell_bits = 32; // a cell has 2^cell_bits bytes
    vector<Cell> cells;

    [[gnu::noinline]] void refine(u32 bits)
    {
        vector<Cell> finer(page_size >> bits);
        if (!cells.empty())
            for (u32 i = 0; i < finer.size(); i++) finer[i] = cells[i >> (cell_bits - bits)];
        cells.swap(finer);
        cell_bits = bits;
    }
};
struct Pages {
    std::unordered_map<u64, Page> all;
    Page *last_found[509] = {}; // spares most look-ups in `all`

    Page &at(u64 number)
    {
        Page *&page = last_found[number % std::size(last_found)];
        if (!page || page->number != number) {
            page = &all[number];
            page->number = number;
        }
        return *page;
    }

    void clear()
    {
        if (!all.empty()) *this = {};
    }
};
GLOBAL(global_pages, Pages)
GLOBAL(shared_pages, Pages)

u32 now, this_block, barrier_time, warp_barrier_time[32], fence_time, acquired_time;

bool same_thread(const Access &a, const Access &b) { return a.block == b.block && a.thread == b.thread; }

bool ordered(const Access &old, const Access &access)
{
    if (!old.time || same_thread(old, access) || old.time < acquired_time) return true;
    return old.block == access.block && (old.time < barrier_time || (old.thread / 32 == access.thread / 32 &&
                                                                     old.time < warp_barrier_time[old.thread / 32]));
}

[[noreturn, gnu::noinline]] void report(gs_thread *t, bool shared, u64 address, u32 site, bool writes,
                                        const Access &old, bool old_writes)
{
    kernel_fault(t,
                 format("data race in %s memory: %s after %s by another thread\n  earlier: ",
                        shared ? "shared" : "global", writes ? "write" : "read", old_writes ? "write" : "read") +
                     describe_thread(old.block, old.thread) + ": " + describe_site(old.site) + "\n  " +
                     (shared ? format("offset %lu", address - GS_SHARED_START) : describe_address(address)),
                 site);
}

} // namespace

void begin_launch()
{
    global_pages().clear();
    now = 1, fence_time = 0;
}

void begin_block(u64 block)
{
    shared_pages().clear();
    this_block = block;
    barrier_time = acquired_time = 0;
    std::fill_n(warp_barrier_time, 32, 0);
}

void block_barrier() { barrier_time = ++now; }
void warp_barrier(u32 warp) { warp_barrier_time[warp] = ++now; }
void fence() { fence_time = ++now; }

[[gnu::flatten]] void access(gs_thread *t, bool shared, u64 address, u32 size, u32 how, u32 site)
{
    const Access self{this_block, now, t->index, (how & GS_STRONG) != 0, site};
    const bool writes = how & GS_WRITE;
    auto check = [&](const Access &old, bool old_writes) {
        if (!ordered(old, self)) report(t, shared, address, site, writes, old, old_writes);
    };
    if (self.strong) acquired_time = fence_time;
    Page &page = (shared ? shared_pages() : global_pages()).at(address / page_size);
    const u32 bits = __builtin_ctz(size); // which is a power of 2
    if (bits < page.cell_bits) page.refine(bits);
    Cell *cell = &page.cells[address % page_size >> page.cell_bits];
    // A plain read beside atomic writes is allowed: compare-and-swap loops begin with one.
    for (const Cell *end = cell + (size >> page.cell_bits); cell < end; cell++) {
        if (!cell->write.strong || (writes && !self.strong)) check(cell->write, true);
        if (writes && !self.strong)
            for (const Access &read : cell->reads) check(read, false);
        if (writes) cell->write = self;
        else cell->reads[!ordered(cell->reads[0], self)] = self;
    }
}

} // namespace gpusim::races

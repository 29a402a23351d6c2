// Runs the threads of one block as cooperative fibres, and implements barriers and warp collectives.
// Fibres start through ucontext and then switch through _setjmp/_longjmp, which makes no system call.
#include <dlfcn.h>
#include <setjmp.h>
#include <sys/mman.h>
#include <ucontext.h>

#include "runtime.hpp"

namespace gpusim
{
namespace
{

constexpr u32 max_block = 1024, barrier_count = 16;
constexpr u64 stack_size = 1 << 20, stack_guard = 1 << 16;

struct Fibre {
    u32 operation, mask, source_lane, site; // the collective it waits at
    u64 value, result;
    jmp_buf context;
};
struct Warp {
    u32 alive, waiting;
};
struct Barrier {
    u32 expected, arrived, votes, waiter_count;
    u16 waiters[max_block];
};

// A ring of the threads that can run.
struct ReadyQueue {
    u16 items[max_block];
    u32 head, size;
    void push_back(u32 i) { items[(head + size++) % max_block] = i; }
    void push_front(u32 i) { items[--head % max_block] = i, size++; }
    u32 pop() { return size--, items[head++ % max_block]; }
};

Fibre fibres[max_block];
Warp warps[max_block / 32];
Barrier barriers[barrier_count];
ReadyQueue ready;
jmp_buf scheduler;
const Kernel *block_kernel;
gs_thread *block_threads;
u32 fibre_count, warp_count, live_threads, used_barriers, asking_active;
void (*jump)(jmp_buf, int); // libc's own, since sanitizers wrap _longjmp and assume a single stack

#define FOR_LANES(lane, set)                                                                                           \
    for (u32 rest_ = (set), lane; rest_ && (lane = __builtin_ctz(rest_), true); rest_ &= rest_ - 1)

u64 combine(u32 operation, s64 a, s64 b)
{
    switch (operation) {
    case GS_WARP_ADD: return a + b;
    case GS_WARP_MIN: return std::min(a, b);
    case GS_WARP_MAX: return std::max(a, b);
    case GS_WARP_AND: return a & b;
    case GS_WARP_OR: return a | b;
    default: return a ^ b;
    }
}

// Gives each lane of `group` its result and lets it run again, lowest lane first.
void finish_collective(u32 warp, u32 group)
{
    Fibre *const lanes = fibres + (size_t)32 * warp;
    const u32 first = __builtin_ctz(group), operation = lanes[first].operation;
    u64 common = operation >= GS_WARP_ADD ? lanes[first].value : operation == GS_WARP_ACTIVE ? group : (u64)group << 32;
    if (operation == GS_WARP_BALLOT) FOR_LANES(i, group) common |= lanes[i].value << i;
    if (operation >= GS_WARP_ADD) FOR_LANES(i, group & (group - 1)) common = combine(operation, common, lanes[i].value);
    for (int i = 31; i >= 0; i--) {
        if (!(group >> i & 1)) continue;
        Fibre &f = lanes[i];
        f.result = common;
        if (operation == GS_WARP_SHUFFLE)
            f.result = group >> f.source_lane & 1 ? lanes[f.source_lane].value : GS_POISON;
        if (operation == GS_WARP_MATCH) FOR_LANES(j, group) f.result |= (u64)(lanes[j].value == f.value) << j;
        ready.push_front(32 * warp + i);
    }
    warps[warp].waiting &= ~group;
    if (operation != GS_WARP_ACTIVE) races::warp_barrier(warp);
}

void try_collective(u32 index)
{
    const Fibre &self = fibres[index];
    const u32 warp = index / 32, group = self.mask & warps[warp].alive;
    if (self.operation == GS_WARP_ACTIVE || group & ~warps[warp].waiting) return;
    FOR_LANES(i, group)
    if (fibres[32 * warp + i].mask != self.mask || fibres[32 * warp + i].operation != self.operation) return;
    finish_collective(warp, group);
}

// Lanes that have gathered at the same activemask instruction count as converged.
void release_active_masks()
{
    for (u32 warp = 0; asking_active && warp < warp_count; warp++) {
        std::map<u32, u32> by_site;
        FOR_LANES(i, warps[warp].waiting)
        if (fibres[32 * warp + i].operation == GS_WARP_ACTIVE)
            by_site[fibres[32 * warp + i].site] |= 1u << i, asking_active--;
        for (auto [site, group] : by_site) finish_collective(warp, group);
    }
}

void try_barrier(Barrier &b)
{
    if (!b.arrived || b.arrived < (b.expected ? b.expected : live_threads)) return;
    for (u32 i = 0; i < b.waiter_count; i++) {
        fibres[b.waiters[i]].result = b.votes;
        ready.push_back(b.waiters[i]);
    }
    b.arrived = b.votes = b.waiter_count = 0;
    races::block_barrier();
}

[[noreturn]] void report_deadlock()
{
    std::map<u32, vector<u32>> by_site;
    for (u32 warp = 0; warp < warp_count; warp++)
        FOR_LANES(i, warps[warp].alive) by_site[fibres[32 * warp + i].site].push_back(32 * warp + i);
    string text = "deadlock: threads wait at barriers or warp collectives that the others never reach";
    for (auto &[site, waiting] : by_site)
        text +=
            format("\n  %zu thread(s), the first being %u, wait at ", waiting.size(), waiting[0]) + describe_site(site);
    kernel_fault(block_threads + by_site.begin()->second[0], text, by_site.begin()->first);
}

// Passes control on; returns when `self` has been made ready again and its turn has come.
__attribute__((noinline)) void suspend(u32 self)
{
    if (!ready.size) release_active_masks();
    if (!ready.size && live_threads) report_deadlock();
    jmp_buf &next = ready.size ? fibres[ready.pop()].context : scheduler;
    if (&next != &fibres[self].context && !_setjmp(fibres[self].context)) jump(next, 1);
}

u64 warp_collective(gs_thread *t, u32 operation, u32 mask, u64 value, u32 source_lane, u32 site)
{
    Fibre &f = fibres[t->index];
    const u32 lane_bit = 1u << t->index % 32;
    if (operation == GS_WARP_ACTIVE) asking_active++;
    else if (!(mask & lane_bit)) kernel_fault(t, format("the calling lane is not in the warp mask %#x", mask), site);
    f.operation = operation, f.mask = mask, f.value = value, f.source_lane = source_lane, f.site = site;
    warps[t->index / 32].waiting |= lane_bit;
    try_collective(t->index);
    suspend(t->index);
    return f.result;
}

u32 block_barrier(gs_thread *t, u32 number, u32 count, u32 vote, u32 wait, u32 site)
{
    if (number >= barrier_count) kernel_fault(t, "invalid barrier number", site);
    Barrier &b = barriers[number];
    used_barriers = std::max(used_barriers, number + 1);
    b.expected = count, b.arrived++, b.votes += vote;
    fibres[t->index].site = site;
    if (wait) b.waiters[b.waiter_count++] = t->index;
    try_barrier(b);
    if (wait) suspend(t->index);
    return fibres[t->index].result;
}

// Lets the other threads advance, in case this one is spinning on memory.
void yield_thread(gs_thread *t)
{
    release_active_masks();
    ready.push_back(t->index);
    suspend(t->index);
}

// Threads that have exited are no longer waited for.
void retire(u32 index)
{
    Warp &warp = warps[index / 32];
    warp.alive &= ~(1u << index % 32);
    live_threads--;
    FOR_LANES(i, warp.waiting)
    if (warp.waiting >> i & 1) try_collective(index / 32 * 32 + i);
    for (u32 i = 0; i < used_barriers; i++) try_barrier(barriers[i]);
}

void fibre_main(int index)
{
    if (!_setjmp(fibres[index].context)) jump(scheduler, 1);
    for (;;) {
        block_kernel->run_threads(block_threads + index, 1);
        retire(index);
        suspend(index);
    }
}

__attribute__((noinline)) void create_fibre(u32 index)
{
    static void *const libc = dlopen("libc.so.6", RTLD_NOW);
    static const auto enter = (int (*)(const ucontext_t *))dlsym(libc, "setcontext");
    jump = (decltype(jump))dlsym(libc, "_longjmp");
    u8 *stack =
        (u8 *)mmap(nullptr, stack_size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (stack == MAP_FAILED || mprotect(stack, stack_guard, PROT_NONE)) fatal("cannot allocate a fibre stack");
    ucontext_t start;
    getcontext(&start);
    start.uc_stack = {};
    start.uc_stack.ss_sp = stack + stack_guard;
    start.uc_stack.ss_size =
        stack_size - stack_guard - (size_t)index % 64 * 832; // staggered, to spread over cache sets
    makecontext(&start, (void (*)())fibre_main, 1, (int)index);
    if (!_setjmp(scheduler)) enter(&start);
}

} // namespace

void attach_fibres(gs_launch &launch)
{
    launch.yield = yield_thread;
    launch.barrier = block_barrier;
    launch.warp = warp_collective;
}

void run_block_on_fibres(const Kernel &kernel, vector<gs_thread> &threads)
{
    while (fibre_count < threads.size()) create_fibre(fibre_count++);
    block_kernel = &kernel;
    block_threads = threads.data();
    live_threads = threads.size();
    warp_count = (live_threads + 31) / 32;
    for (u32 i = 0; i < warp_count; i++) warps[i] = {(u32)((1ull << std::min(32u, live_threads - 32 * i)) - 1), 0};
    for (Barrier &b : barriers) b.arrived = b.votes = b.waiter_count = 0;
    used_barriers = 0;
    for (u32 i = 0; i < live_threads; i++) ready.push_back(i);
    if (!_setjmp(scheduler)) jump(fibres[ready.pop()].context, 1);
}

} // namespace gpusim

// Allocations. Device addresses lie in a reserved range that the host cannot touch; their bytes are
// stored elsewhere. Allocations are far apart and addresses are reused as late as possible.
#include <sys/mman.h>

#include "runtime.hpp"

namespace gpusim
{

constexpr u64 granule_size = 1ull << GS_GRANULE_BITS;
GLOBAL(allocations, std::map<u64, Allocation>) // the live and the recently freed
GLOBAL(recently_freed, std::deque<u64>)
GLOBAL(peers, std::set<std::pair<int, int>>)
GLOBAL(usage, std::map<int, u64>)
static Allocation *last_found[251]; // by granule; none of them is freed

static u64 whole_granules(u64 size) { return (size + granule_size - 1) & -granule_size; }
static void *reserve(void *at, u64 size, int protection)
{
    return mmap(at, size, protection, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE | (at ? MAP_FIXED : 0), -1, 0);
}

Arena &arena()
{
    static Arena *const value = [] {
        auto *a = new Arena;
        void *start = MAP_FAILED;
        for (a->size = 1ull << 39; (start = reserve(nullptr, a->size + granule_size, PROT_NONE)) == MAP_FAILED;
             a->size /= 2)
            if (a->size < 1u << 28) fatal("cannot reserve address space for device memory");
        a->base = whole_granules((u64)start);
        for (int i = 0; i < settings().devices; i++) {
            void *table = reserve(nullptr, a->size / granule_size * sizeof(gs_granule), PROT_READ | PROT_WRITE);
            if (table == MAP_FAILED) fatal("cannot reserve address space for device memory");
            a->granules.push_back((gs_granule *)table);
        }
        install_fault_handler();
        check_at_exit();
        return a;
    }();
    return *value;
}

bool reachable(const Allocation &a, int device)
{
    return !a.freed && (a.host_visible() || a.device == device || peers().count({device, a.device}));
}

static void publish(const Allocation &a)
{
    if (a.kind == Memory::registered) return;
    for (int device = 0; device < settings().devices; device++)
        std::fill_n(arena().granules[device] + (a.address - arena().base) / granule_size,
                    whole_granules(a.size) / granule_size,
                    reachable(a, device) ? gs_granule{a.address + a.size, (u64)a.storage - a.address} : gs_granule{});
}

// Next fit, with an unmapped margin on both sides as large as the allocation.
static u64 choose_address(u64 size)
{
    static u64 cursor = arena().base;
    const u64 span = whole_granules(size), margin = std::clamp<u64>(span, 1 << 20, 1 << 28);
    for (int wraps = 0; wraps < 2;) {
        const u64 end = cursor + span + 2 * margin;
        auto last = allocations().lower_bound(end);
        if (!arena().contains(end)) {
            cursor = arena().base, wraps++;
        } else if (last != allocations().begin() && (--last)->first + last->second.size > cursor) {
            cursor = whole_granules(last->first + last->second.size);
        } else {
            cursor = end;
            return end - margin - span;
        }
    }
    fail(cudaErrorMemoryAllocation);
}

u64 bytes_in_use(int device) { return usage()[device]; }

Allocation &allocate(Memory kind, u64 size, int device, const string &name)
{
    if (size > arena().size || (kind == Memory::device && size > settings().memory - usage()[device]))
        fail(cudaErrorMemoryAllocation);
    Allocation a{choose_address(size), size, nullptr, kind, device, name, backtrace_here()};
    if (!a.host_visible()) a.storage = (u8 *)aligned_alloc(64, (size + 63) & -64);
    else if (!mprotect((void *)a.address, whole_granules(size), PROT_READ | PROT_WRITE)) a.storage = (u8 *)a.address;
    if (!a.storage) fail(cudaErrorMemoryAllocation);
    gs_poison(a.storage, size);
    if (kind == Memory::device) usage()[device] += size;
    publish(a);
    return allocations()[a.address] = a;
}

Allocation &register_host_memory(u64 address, u64 size)
{
    auto last = allocations().lower_bound(address + size);
    if (last != allocations().begin() && (--last)->first + last->second.size > address)
        fail(cudaErrorHostMemoryAlreadyRegistered);
    return allocations()[address] = {address,        size, (u8 *)address,   Memory::registered,
                                     current_device, "",   backtrace_here()};
}

void queue_release(Allocation &a)
{
    if (a.kind == Memory::device && !a.free_queued) usage()[a.device] -= a.size;
    a.free_queued = true;
}

void release(Allocation &a)
{
    std::fill(std::begin(last_found), std::end(last_found), nullptr);
    if (a.kind == Memory::registered) return (void)allocations().erase(u64{a.address});
    queue_release(a);
    a.freed = true;
    publish(a);
    if (a.host_visible()) reserve(a.storage, whole_granules(a.size), PROT_NONE);
    else free(a.storage);
    recently_freed().push_back(a.address);
    if (recently_freed().size() > 4096) {
        allocations().erase(recently_freed().front());
        recently_freed().pop_front();
    }
}

void release_device(int device)
{
    vector<Allocation *> owned;
    for (auto &[address, a] : allocations())
        if (!a.freed && a.device == device && (a.name.empty() || a.kind == Memory::symbol)) owned.push_back(&a);
    for (Allocation *a : owned) release(*a);
}

Allocation *allocation_at(u64 address)
{
    Allocation *&found = last_found[address / granule_size % std::size(last_found)];
    if (found && found->holds(address, 1)) return found;
    auto next = allocations().upper_bound(address);
    if (next == allocations().begin()) return nullptr;
    Allocation &a = (--next)->second;
    return found = !a.freed && a.holds(address, 1) ? &a : nullptr;
}

bool set_peer_access(int device, int peer, bool enabled)
{
    const bool changed = enabled ? peers().insert({device, peer}).second : peers().erase({device, peer});
    for (auto &entry : allocations()) publish(entry.second);
    return changed;
}

static string describe_allocation(const Allocation &a)
{
    static const char *const kinds[] = {"device", "device", "managed", "pinned", "registered"};
    const string owner = settings().devices > 1 ? format(" of device %d", a.device) : "";
    if (!a.name.empty()) return format("the %lu-byte variable ", a.size) + demangle(a.name) + owner;
    return format("a %s%lu-byte %s allocation%s, made at", a.freed ? "freed " : "", a.size, kinds[(int)a.kind],
                  owner.c_str()) +
           describe(a.origin);
}

string describe_address(u64 address)
{
    const Allocation *nearest = nullptr;
    u64 least = 1ull << 36;
    for (auto &[start, a] : allocations()) {
        const u64 distance = address < start ? start - address : a.holds(address, 1) ? 0 : address - start - a.size + 1;
        if (distance < least && (distance == 0 || a.kind != Memory::registered)) least = distance, nearest = &a;
    }
    if (!nearest || (least && !arena().contains(address))) return format("%#lx is in no CUDA allocation", address);
    return format("%#lx is at offset %ld of ", address, address - nearest->address) + describe_allocation(*nearest);
}

void report_leaks()
{
    u64 count = 0, bytes = 0;
    string details;
    for (auto &[address, a] : allocations())
        if (!a.freed && a.name.empty() && a.kind != Memory::registered) {
            bytes += a.size;
            if (++count <= 5) details += "\n  " + describe_allocation(a);
        }
    if (count) report(format("leak: %lu bytes in %lu allocation(s) not freed at exit", bytes, count) + details);
}

} // namespace gpusim

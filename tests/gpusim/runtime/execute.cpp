// Runs one launch, block after block, and judges the accesses that kernels cannot resolve inline.
#include "runtime.hpp"

namespace gpusim
{

static const Launch *running;
static u64 running_block;

string describe_site(u32 site) { return running->kernel->sites[site]; }

string describe_thread(u64 block, u32 thread)
{
    const dim3 g = running->grid, b = running->block;
    return format("block (%lu,%lu,%lu) thread (%u,%u,%u)", block % g.x, block / g.x % g.y, block / g.x / g.y,
                  thread % b.x, thread / b.x % b.y, thread / b.x / b.y);
}

// The first line of `what` is the headline; the rest follows the place.
void kernel_fault(gs_thread *t, const string &what, u32 site)
{
    const size_t headline = std::min(what.find('\n'), what.size());
    fatal(what.substr(0, headline) + "\n  kernel " + running->kernel->title + "\n  " +
          describe_thread(running_block, t->index) + ": " + describe_site(site) + what.substr(headline));
}

static bool within(u64 address, u64 size, const void *base, u64 extent)
{
    return size <= extent && address - (u64)base <= extent - size;
}

static bool in_local_memory(const gs_thread *t, u64 address, u64 size, u64 margin = 0)
{
    for (const gs_frame *frame = t->frames; frame; frame = frame->caller)
        if (within(address, size, frame->base - margin, frame->size + 2 * margin)) return true;
    return false;
}

// Near misses count as the space they missed, which gives the better message.
static u32 space_of(gs_thread *t, u64 address)
{
    if (arena().contains(address)) return GS_GLOBAL;
    if (within(address, 1, t->launch->shared, 1 << 18)) return GS_SHARED;
    if (within(address, 1, t->launch->params, running->parameters.size())) return GS_PARAM;
    return in_local_memory(t, address, 1, 256) ? GS_LOCAL : GS_GLOBAL;
}

[[noreturn]] static void access_fault(gs_thread *t, const char *problem, u32 size, u32 how, u32 site,
                                      const string &detail)
{
    const char *verb = !(how & GS_WRITE) ? "read" : how & GS_READ ? "atomic" : "write";
    kernel_fault(t, format("%s: %s of %u bytes\n  ", problem, verb, size) + detail, site);
}

static u8 *global_access(gs_thread *t, u32 space, u64 address, u32 size, u32 how, u32 site)
{
    const Allocation *a = allocation_at(address);
    if (!a || !a->holds(address, size) || !reachable(*a, running->device)) {
        const string detail = describe_address(address);
        access_fault(t,
                     a && a->holds(address, size)             ? "access to another device's memory without peer access"
                     : detail.find("a freed") != string::npos ? "use after free"
                     : a || arena().contains(address)         ? "out-of-bounds global access"
                     : address < 1 << 24                      ? "null pointer dereference"
                                                              : "kernel dereferences a host pointer or a wild address",
                     size, how, site, detail);
    }
    if (space != GS_CONST) {
        if (settings().races) races::access(t, false, address, size, how, site);
        if (settings().profile) profile::global_access(t, *a, address, size, how, site);
    }
    return a->storage + (address - a->address);
}

u8 *checked_access(gs_thread *t, u32 space, u64 address, u32 size, u32 how, u32 site)
{
    const gs_launch &L = *t->launch;
    if (space == GS_GENERIC) {
        space = space_of(t, address);
        if (space == GS_SHARED) address -= (u64)L.shared;
        if (space == GS_LOCAL && settings().profile) profile::generic_local_access();
    }
    if (address & (size - 1))
        access_fault(t, "misaligned access", size, how, site,
                     space == GS_GLOBAL ? describe_address(address) : format("address %#lx", address));
    switch (space) {
    case GS_SHARED:
        if (!within(address, size, (void *)GS_SHARED_START, L.shared_size))
            access_fault(
                t, "out-of-bounds shared access", size, how, site,
                format("offset %d of %u bytes of shared memory", (int)address - GS_SHARED_START, L.shared_size));
        if (settings().races) races::access(t, true, address, size, how, site);
        return L.shared + address;
    case GS_LOCAL:
        if (!in_local_memory(t, address, size))
            access_fault(t, "out-of-bounds local access", size, how, site,
                         t->frames ? format("offset %ld of %lu bytes of local memory", address - (u64)t->frames->base,
                                            t->frames->size)
                                   : "");
        return (u8 *)address;
    case GS_PARAM:
        if (how & GS_WRITE || !within(address, size, L.params, running->parameters.size()))
            access_fault(t, "invalid access to kernel parameters", size, how, site,
                         format("offset %ld", address - (u64)L.params));
        return (u8 *)address;
    default: return global_access(t, space, address, size, how, site);
    }
}

static void unwritten(gs_thread *t, u64 address, u32 site)
{
    if (!settings().allow_uninit && arena().contains(address))
        kernel_fault(t, "read of uninitialised memory, or of a value that came from it\n  " + describe_address(address),
                     site);
}

static void assertion(gs_thread *t, u64 text, u64 file, u32 line, u32 site)
{
    kernel_fault(t,
                 format("device assertion `%s` failed at %s:%u", device_string(t, text, site).c_str(),
                        device_string(t, file, site).c_str(), line),
                 site);
}

void execute(const Launch &launch)
{
    alignas(1024) static u8 shared[1 << 18], parameters[1 << 15];
    const Kernel &kernel = *launch.kernel;
    const dim3 grid = launch.grid, block = launch.block;
    running = &launch;
    std::copy(launch.parameters.begin(), launch.parameters.end(), parameters);

    gs_launch L = {{block.x, block.y, block.z},
                   {grid.x, grid.y, grid.z},
                   {},
                   kernel.static_shared + launch.dynamic_shared,
                   launch.dynamic_shared,
                   arena().base,
                   arena().size >> GS_GRANULE_BITS,
                   arena().granules[launch.device],
                   launch.symbols.data(),
                   parameters,
                   shared,
                   checked_access,
                   space_of,
                   unwritten,
                   [](gs_thread *t, const char *why, u32 site) { kernel_fault(t, why, site); },
                   races::fence,
                   nullptr,
                   nullptr,
                   nullptr,
                   device_printf,
                   assertion};
    attach_fibres(L);
    vector<gs_thread> threads((size_t)block.x * block.y * block.z);
    for (u32 i = 0; i < threads.size(); i++)
        threads[i] = {&L, {i % block.x, i / block.x % block.y, i / block.x / block.y}, i, nullptr, nullptr};

    if (settings().races) races::begin_launch();
    if (settings().observed()) profile::begin_launch(launch, threads);
    running_block = 0;
    for (L.ctaid[2] = 0; L.ctaid[2] < grid.z; L.ctaid[2]++)
        for (L.ctaid[1] = 0; L.ctaid[1] < grid.y; L.ctaid[1]++)
            for (L.ctaid[0] = 0; L.ctaid[0] < grid.x; L.ctaid[0]++, running_block++) {
                gs_poison(shared + GS_SHARED_START, L.shared_size);
                if (settings().races) races::begin_block(running_block);
                if (kernel.cooperative) run_block_on_fibres(kernel, threads);
                else kernel.run_threads(threads.data(), threads.size());
                if (settings().profile) profile::end_block(threads);
            }
    if (settings().profile) profile::end_launch();
}

} // namespace gpusim

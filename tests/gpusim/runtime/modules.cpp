// Registered and run-time loaded device code: kernels are translated on first use, through the cache.
#include <dlfcn.h>
#include <sys/stat.h>
#include <unistd.h>

#include <fstream>
#include <sstream>

#include "runtime.hpp"

namespace gpusim
{

GLOBAL(modules, std::set<Module *>)
GLOBAL(kernel_handles, std::map<const void *, Kernel *>) // by host stub, and by their own address
GLOBAL(host_variables, std::map<const void *, std::pair<Module *, string>>)
GLOBAL(managed_variables, std::multimap<Module *, std::pair<void **, string>>)

// Fixed at first use: the newest architecture among the PTX known by then.
int device_arch()
{
    static const int arch = [] {
        int newest = 0;
        for (const Module *module : modules()) newest = std::max(newest, module->arch);
        return settings().arch ? settings().arch : newest ? newest : 90;
    }();
    return arch;
}

static string fingerprint(const string &text)
{
    unsigned __int128 hash = 1; // FNV-1a steps on 128 bits
    for (const u8 byte : text) hash = (hash ^ byte) * (((unsigned __int128)1 << 88) + 0x13b);
    return format("%016lx%016lx", (u64)(hash >> 64), (u64)hash);
}

static Module &add_module(const void *code, bool is_text)
{
    auto *module = new Module;
    Dl_info info;
    module->origin = dladdr(code, &info) ? info.dli_fname : "a library loaded at run time";
    if (is_text) {
        module->text = (const char *)code;
        const size_t target = module->text.find(".target sm_");
        if (target != string::npos) module->arch = strtol(module->text.c_str() + target + 11, nullptr, 10);
    } else {
        module->images = ptx_images(code);
        for (const Image &image : module->images) module->arch = std::max(module->arch, image.arch);
    }
    modules().insert(module);
    return *module;
}

static void store_ptx(Module &module)
{
    if (!module.folder.empty()) return;
    if (!module.arch)
        fatal("no PTX in " + module.origin +
              "; embed it with, for example, `nvcc -arch=sm_90` or CMAKE_CUDA_ARCHITECTURES=90 "
              "(not only `-real` architectures or LTO)");
    for (const Image &image : module.images)
        module.text += (module.text.empty() ? "" : string(1, '\0')) + ptx_text(image);
    module.folder = settings().store + "/modules/" + fingerprint(module.text);
    const string path = module.folder + "/module.ptx", draft = format("%s.%d.draft", path.c_str(), getpid());
    if (access(path.c_str(), R_OK)) {
        mkdir(module.folder.c_str(), 0777);
        if (!(std::ofstream(draft) << module.text << std::flush) || rename(draft.c_str(), path.c_str()))
            fatal("cannot write " + path);
    }
    module.text = {};
}

// The records of a manifest, which simtool/prepare.py writes if it is not cached.
static vector<vector<string>> manifest(Module &module, const vector<string> &request)
{
    store_ptx(module);
    string key = getenv("GPUSIM_PTXAS_OPTIONS") ? getenv("GPUSIM_PTXAS_OPTIONS") : "";
    for (const string &word : request) key += " " + word;
    const string path = module.folder + "/" + fingerprint(key);
    if (access(path.c_str(), R_OK)) {
        vector<string> command = {
            settings().python,
            "-I",
            "-S",
            "-X",
            "pycache_prefix=" + settings().store + "/python",
            "-c",
            "import sys; sys.path.insert(0, sys.argv[1]); import simtool.prepare as p; p.main(*sys.argv[2:])",
            settings().source,
            module.folder + "/module.ptx",
            path};
        command.insert(command.end(), request.begin(), request.end());
        run_program(command);
    }
    std::ifstream file(path);
    if (!file) fatal("cannot translate " + (request.empty() ? module.origin : "kernel " + demangle(request[0])));
    vector<vector<string>> records;
    for (string line; getline(file, line);) {
        std::istringstream fields(line + "\t");
        records.emplace_back();
        for (string text; getline(fields, text, '\t');) records.back().push_back(text);
    }
    return records;
}

static void index_module(Module &module)
{
    if (module.indexed) return;
    for (const vector<string> &r : manifest(module, {})) {
        if (r[0] == "kernel") {
            module.kernel_names.insert(r[1]);
        } else if (r[0] == "pointer") {
            module.variables[r[1]].pointers.push_back({stoull(r[2]), stoull(r[4]), r[3]});
        } else {
            Variable &variable = module.variables[r[1]];
            variable.size = stoull(r[2]);
            variable.managed = r[3] == "1";
            for (size_t i = 0; i < r[4].size(); i += 2) variable.initial += (char)stoi(r[4].substr(i, 2), nullptr, 16);
        }
    }
    module.indexed = true;
}

static void load_kernel(Kernel &k)
{
    if (k.module->arch > device_arch())
        misuse(cudaErrorNoKernelImageForDevice,
               format("%s has PTX for compute_%d, but the device is sm_%d (see --arch)", k.module->origin.c_str(),
                      k.module->arch, device_arch()));
    k.title = demangle(k.name);
    for (const vector<string> &r :
         manifest(*k.module, {k.name, settings().observed() ? "observed" : "plain", std::to_string(device_arch())})) {
        auto number = [&](int i) { return (u32)stoul(r[i]); };
        if (r[0] == "library") {
            void *library = dlopen(r[1].c_str(), RTLD_NOW);
            if (!library) fatal(format("cannot load a translated kernel (is the cache damaged?): %s", dlerror()));
            k.run_threads = (decltype(k.run_threads))dlsym(library, "gs_run_threads");
        } else if (r[0] == "resources") {
            k.registers = number(1), k.stack = number(2), k.spills = number(3), k.static_shared = number(4);
        } else if (r[0] == "site") {
            string text = "`" + r[1] + "`";
            for (size_t i = 2; i < r.size() && !r[i].empty(); i++)
                text += (i == 2 ? "\n    at " : "\n    inlined at ") + r[i];
            k.sites.push_back(text);
        } else if (r[0] == "block") {
            k.blocks.emplace_back();
            for (size_t i = 1; i < r.size(); i++) k.blocks.back().push_back(number(i));
        } else if (r[0] == "cooperative") k.cooperative = number(1);
        else if (r[0] == "maxntid") k.max_threads = number(1);
        else if (r[0] == "reqntid") k.required_threads = number(1);
        else if (r[0] == "parameter") k.parameters.push_back({number(1), number(2)});
        else if (r[0] == "symbol") k.symbols.push_back(r[1]);
        else if (r[0] == "counters") k.counters.assign(r.begin() + 1, r.end());
    }
}

static Kernel *declare_kernel(Module &module, const string &name)
{
    Kernel *&kernel = module.kernels[name];
    if (!kernel) {
        kernel = new Kernel;
        kernel->module = &module;
        kernel->name = name;
    }
    return kernel_handles()[kernel] = kernel;
}

Kernel &declared_kernel(const void *handle)
{
    auto found = kernel_handles().find(handle);
    if (found == kernel_handles().end())
        misuse(cudaErrorInvalidDeviceFunction, "not a kernel, or its library was unloaded");
    return *found->second;
}

Kernel &kernel_of(const void *handle)
{
    Kernel &kernel = declared_kernel(handle);
    if (!kernel.run_threads) load_kernel(kernel);
    return kernel;
}

Allocation &variable_of(Module &module, const string &name, int device)
{
    index_module(module);
    auto found = module.variables.find(name);
    if (found == module.variables.end()) fail(cudaErrorSymbolNotFound);
    Variable &variable = found->second;
    u64 &address = variable.address[variable.managed ? -1 : device];
    if (!address) {
        Allocation &a = allocate(variable.managed ? Memory::managed : Memory::symbol, std::max<u64>(variable.size, 1),
                                 device, name);
        address = a.address;
        memset(a.storage, 0, a.size);
        memcpy(a.storage, variable.initial.data(), variable.initial.size());
        for (const Variable::Pointer &pointer : variable.pointers) {
            const u64 target = variable_of(module, pointer.target, device).address + pointer.addend;
            memcpy(a.storage + pointer.offset, &target, sizeof target);
        }
    }
    return *allocation_at(address);
}

Allocation &symbol_of(const void *host_variable)
{
    auto found = host_variables().find(host_variable);
    if (found == host_variables().end()) misuse(cudaErrorInvalidSymbol, "not a __device__ or __constant__ variable");
    return variable_of(*found->second.first, found->second.second, current_device);
}

void forget_variables(int device)
{
    for (Module *module : modules())
        for (auto &entry : module->variables) entry.second.address.erase(device);
}

static void bind_managed_variables(Module &module)
{
    for (auto [entry, end] = managed_variables().equal_range(&module); entry != end; ++entry) {
        auto &[pointer, name] = entry->second;
        *pointer = (void *)variable_of(module, name, 0).address;
        host_variables()[*pointer] = {&module, name};
    }
}

static Module &library_of(cudaLibrary_t handle)
{
    if (!modules().count((Module *)handle)) misuse(cudaErrorInvalidResourceHandle, "invalid or unloaded library");
    return *(Module *)handle;
}

static cudaLibrary_t load_library(const void *code)
{
    if (!code) misuse(cudaErrorInvalidValue, "no code given");
    const u32 magic = field<u32>(code, 0);
    Module &module = add_module(code, magic != wrapper_magic && magic != fatbin_magic);
    index_module(module);
    return (cudaLibrary_t)&module;
}

} // namespace gpusim
using namespace gpusim;

// The calls that nvcc's generated host code makes; they work even when there is no device.
#define LOCKED std::lock_guard<std::recursive_mutex> hold(api_lock())
extern "C" {
void **__cudaRegisterFatBinary(void *fatbin)
{
    LOCKED;
    return (void **)&add_module(fatbin, false);
}
void __cudaRegisterFatBinaryEnd(void **) {}
void __cudaUnregisterFatBinary(void **) {} // translated kernels do not depend on their binary
void __cudaRegisterFunction(void **module, const char *stub, char *, const char *name, int, uint3 *, uint3 *, dim3 *,
                            dim3 *, int *)
{
    LOCKED;
    kernel_handles()[stub] = declare_kernel(*(Module *)module, name);
}
void __cudaRegisterVar(void **module, char *host, char *, const char *name, int, size_t, int, int)
{
    LOCKED;
    host_variables()[host] = {(Module *)module, name};
}
void __cudaRegisterManagedVar(void **module, void **pointer, char *, const char *name, int, size_t, int, int)
{
    LOCKED;
    managed_variables().insert({(Module *)module, {pointer, name}});
}
char __cudaInitModule(void **module)
{
    LOCKED;
    bind_managed_variables(*(Module *)module);
    return 1;
}
cudaError_t __cudaGetKernel(cudaKernel_t *kernel, const void *stub)
{
    API(*kernel = (cudaKernel_t)&declared_kernel(stub));
}

cudaError_t cudaGetKernel(cudaKernel_t *kernel, const void *stub)
{
    API(output(kernel) = (cudaKernel_t)&declared_kernel(stub));
}
cudaError_t cudaFuncGetName(const char **name, const void *handle)
{
    API(output(name) = declared_kernel(handle).name.c_str());
}
cudaError_t cudaLibraryLoadData(cudaLibrary_t *library, const void *code, cudaJitOption *, void **, unsigned,
                                cudaLibraryOption *, void **, unsigned)
{
    API(output(library) = load_library(code));
}
cudaError_t cudaLibraryLoadFromFile(cudaLibrary_t *library, const char *path, cudaJitOption *, void **, unsigned,
                                    cudaLibraryOption *, void **, unsigned)
{
    API(std::ostringstream code; if (!(code << std::ifstream(path).rdbuf())) fail(cudaErrorFileNotFound);
        output(library) = load_library(code.str().c_str()));
}
cudaError_t cudaLibraryGetKernel(cudaKernel_t *kernel, cudaLibrary_t library, const char *name)
{
    API(Module &module = library_of(library); if (!module.kernel_names.count(name)) fail(cudaErrorSymbolNotFound);
        output(kernel) = (cudaKernel_t)declare_kernel(module, name));
}
cudaError_t cudaLibraryGetGlobal(void **pointer, size_t *size, cudaLibrary_t library, const char *name)
{
    API(const Allocation &a = variable_of(library_of(library), name, current_device);
        if (pointer) *pointer = (void *)a.address; if (size) *size = a.size);
}
cudaError_t cudaLibraryUnload(cudaLibrary_t library)
{
    API(Module &module = library_of(library); for (auto &entry
                                                   : module.kernels) kernel_handles()
                                                  .erase(entry.second);
        modules().erase(&module));
}
}

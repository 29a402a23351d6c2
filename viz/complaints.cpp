#include "complaints.h"

#include <vtkLogger.h>
#include <vtkNew.h>
#include <vtkObjectFactory.h>
#include <vtkOutputWindow.h>

#include <mutex>
#include <stdexcept>

namespace viz
{
namespace
{

thread_local std::string first_complaint;

// From "ERROR: In FILE, line N\nvtkClass (0x...): CAUSE\n\n", the cause.
std::string cause_of(std::string text)
{
    text.erase(0, text.find('\n') + 1);
    const size_t object_end = text.find("): ");
    if (text.rfind("vtk", 0) == 0 && object_end != std::string::npos) text.erase(0, object_end + 3);
    for (char &c : text)
        if (c == '\n') c = ' ';
    return text.erase(text.find_last_not_of(" .") + 1);
}

class Listener : public vtkOutputWindow
{
  public:
    static Listener *New() { VTK_STANDARD_NEW_BODY(Listener); }

    void DisplayText(const char *text) override
    {
        // A file of a newer minor version is read all the same, as is one with notes on its arrays that VTK does not
        // know.
        const std::string cause = cause_of(text);
        if (first_complaint.empty() && cause.find("is higher than") == std::string::npos &&
            cause.find("with older reader") == std::string::npos &&
            cause.find("Could not locate key") == std::string::npos)
            first_complaint = cause;
    }
};

void listen()
{
    vtkLogger::SetStderrVerbosity(vtkLogger::VERBOSITY_OFF);
    const vtkNew<Listener> listener;
    vtkOutputWindow::SetInstance(listener);
}

} // namespace

qpm_status guarded(qpm_status failure, qpm_error *error, const std::function<void()> &action) noexcept
{
    try {
        static std::once_flag listening;
        std::call_once(listening, listen);
        first_complaint.clear();
        action();
        return QPM_OK;
    } catch (const std::bad_alloc &) {
        if (failure != QPM_ERR_INPUT) return qpm_fail(error, QPM_ERR_MEMORY, "out of memory in VTK");
        return qpm_refuse(error, "the file claims more data than fit in memory; it is too large, or damaged");
    } catch (const std::exception &exception) {
        return qpm_fail(error, failure, "%s", exception.what());
    }
}

void throw_complaints(const std::string &task)
{
    if (!first_complaint.empty()) throw std::runtime_error(task + ": " + first_complaint);
}

} // namespace viz

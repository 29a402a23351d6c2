// VTK reports trouble by printing, and goes on. This turns its complaints, and any exception, into a status.
#ifndef QPM_VIZ_COMPLAINTS_H
#define QPM_VIZ_COMPLAINTS_H

#include "viz.h"

#include <functional>
#include <string>

namespace viz
{

// Runs `action`. If it throws, the result is `failure`, or QPM_ERR_MEMORY.
qpm_status guarded(qpm_status failure, qpm_error *error, const std::function<void()> &action) noexcept;

// Throws if VTK has complained on this thread since `guarded` began. `task` opens the message.
void throw_complaints(const std::string &task);

} // namespace viz

#endif

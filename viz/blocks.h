// A file as VTK reads it: a list of data sets with names.
#ifndef QPM_VIZ_BLOCKS_H
#define QPM_VIZ_BLOCKS_H

#include "viz.h"

#include <vtkDataSet.h>
#include <vtkSmartPointer.h>

#include <string>
#include <vector>

namespace viz
{

struct Block {
    vtkSmartPointer<vtkDataSet> data;
    std::string name;
};

std::vector<Block> read_blocks(const char *path);

} // namespace viz

#endif

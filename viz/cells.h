// VTK's cells as ours.
#ifndef QPM_VIZ_CELLS_H
#define QPM_VIZ_CELLS_H

#include <vtkDataSet.h>

#include <vector>

namespace viz
{

struct Kind {
    int dim;
    int shape;   // 0 if it is not supported
    int corners; // which come first; 0 if the number varies
};

Kind kind_of(int type);

// That of its kind, but for the prisms of our own files; see prisms.h.
int shape_of(vtkDataSet *data, vtkIdType cell, vtkIdList *scratch);

// These throw if the cell is damaged or not supported. The corners are those of the linear cell.
std::vector<vtkIdType> corners_of(vtkDataSet *data, vtkIdType cell, vtkIdList *scratch, bool &has_higher_order);
std::vector<vtkIdType> nodes_of(vtkDataSet *data, vtkIdType cell, const std::vector<vtkIdType> &corners);

// Throws unless each cell has its type and its nodes.
void check_cells(vtkDataSet *data);

} // namespace viz

#endif

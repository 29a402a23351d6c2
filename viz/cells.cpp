#include "cells.h"

#include "prisms.h"
#include "viz.h"

#include <vtkCellType.h>
#include <vtkGenericCell.h>
#include <vtkIdList.h>
#include <vtkIdTypeArray.h>
#include <vtkNew.h>
#include <vtkUnsignedCharArray.h>
#include <vtkUnstructuredGrid.h>
#include <vtkVersionMacros.h>

#include <array>
#include <cstring>
#include <map>
#include <stdexcept>
#include <string>

namespace viz
{
namespace
{

[[noreturn]] void refuse_cell(vtkIdType cell, const std::string &cause)
{
    throw std::runtime_error("cell " + std::to_string(cell) + ", counting from 0, " + cause);
}

vtkIdType count_types(vtkUnstructuredGrid *grid)
{
#if VTK_MINOR_VERSION >= 6
    vtkDataArray *types = grid->GetCellTypes();
#else
    vtkDataArray *types = grid->GetCellTypesArray();
#endif
    return types ? types->GetNumberOfValues() : 0;
}

// A polyhedron's number of faces, and then each one's size and corners. GetFaceStream would trust a damaged file.
std::vector<vtkIdType> faces_of(vtkUnstructuredGrid *grid, vtkIdType cell)
{
    const char *missing = "is a polyhedron without faces. If the file has the format 2.3 of VTK 9.4 or later, this "
                          "build's VTK " VTK_VERSION " may be too old for it; save it as legacy .vtk";
#if VTK_MINOR_VERSION >= 4
    vtkCellArray *faces = grid ? grid->GetPolyhedronFaces() : nullptr;
    vtkCellArray *lists = grid ? grid->GetPolyhedronFaceLocations() : nullptr;
    if (!faces || !lists || cell >= lists->GetNumberOfCells()) refuse_cell(cell, missing);
    const vtkNew<vtkIdList> list;
    const vtkNew<vtkIdList> corners;
    lists->GetCellAtId(cell, list);
    std::vector<vtkIdType> stream = {list->GetNumberOfIds()};
    for (const vtkIdType face : *list) {
        if (face < 0 || face >= faces->GetNumberOfCells()) refuse_cell(cell, "has a damaged list of faces");
        faces->GetCellAtId(face, corners);
        stream.push_back(corners->GetNumberOfIds());
        stream.insert(stream.end(), corners->begin(), corners->end());
    }
    return stream;
#else
    vtkIdTypeArray *faces = grid ? grid->GetFaces() : nullptr;
    vtkIdTypeArray *places = grid ? grid->GetFaceLocations() : nullptr;
    const vtkIdType first = faces && places && cell < places->GetNumberOfValues() ? places->GetValue(cell) : -1;
    if (first < 0 || first >= faces->GetNumberOfValues()) refuse_cell(cell, missing);
    vtkIdType end = first + 1;
    for (vtkIdType face = 0; face < faces->GetValue(first); face++) {
        const vtkIdType left = faces->GetNumberOfValues() - end;
        if (left < 1 || faces->GetValue(end) < 0 || faces->GetValue(end) >= left)
            refuse_cell(cell, "has a damaged list of faces");
        end += 1 + faces->GetValue(end);
    }
    return {faces->GetPointer(0) + first, faces->GetPointer(0) + end};
#endif
}

// The faces of a prism over a polygon.
std::vector<vtkIdType> prism_faces(const std::vector<vtkIdType> &corners)
{
    const auto sides = static_cast<vtkIdType>(corners.size() / 2);
    const vtkIdType *base = corners.data();
    std::vector<vtkIdType> stream = {sides + 2};
    for (const vtkIdType *cap : {base, base + sides}) {
        stream.push_back(sides);
        stream.insert(stream.end(), cap, cap + sides);
    }
    for (vtkIdType k = 0; k < sides; k++)
        stream.insert(stream.end(),
                      {4, base[k], base[(k + 1) % sides], base[sides + (k + 1) % sides], base[sides + k]});
    return stream;
}

// A cell of any order has the shape that its dimension and its edges give it.
Kind describe_type(int type)
{
    static const std::map<std::pair<int, int>, Kind> shapes = {
        {{0, 0}, {0, QPM_VERTEX, 1}},        {{1, 0}, {1, QPM_SEGMENT, 2}},     {{2, 3}, {2, QPM_TRIANGLE, 3}},
        {{2, 4}, {2, QPM_QUADRILATERAL, 4}}, {{3, 6}, {3, QPM_TETRAHEDRON, 4}}, {{3, 8}, {3, QPM_PYRAMID, 5}},
        {{3, 9}, {3, QPM_PRISM, 6}},         {{3, 12}, {3, QPM_HEXAHEDRON, 8}}, {{3, 15}, {3, QPM_POLYHEDRON, 10}},
        {{3, 18}, {3, QPM_POLYHEDRON, 12}},  {{3, 0}, {3, QPM_POLYHEDRON, 0}}};
    if (type == VTK_EMPTY_CELL) return {0, 0, 0};
    if (type == VTK_POLYGON || type == VTK_QUADRATIC_POLYGON) return {2, QPM_POLYGON, 0};
    if (type == VTK_LAGRANGE_PYRAMID || type == VTK_BEZIER_PYRAMID) type = VTK_PYRAMID; // VTK has no class for them
    const auto cell = vtk::TakeSmartPointer(vtkGenericCell::InstantiateCell(type));
    if (!cell) return {3, 0, 0};
    const auto found = shapes.find({cell->GetCellDimension(), cell->GetNumberOfEdges()});
    return cell->IsPrimaryCell() && found != shapes.end() ? found->second : Kind{cell->GetCellDimension(), 0, 0};
}

bool is_collapsed_prism(vtkDataSet *data, vtkIdType cell, vtkIdList *scratch)
{
    auto *grid = vtkUnstructuredGrid::SafeDownCast(data);
    const char *name = grid && grid->GetPoints() ? grid->GetPoints()->GetData()->GetName() : nullptr;
    if (data->GetCellType(cell) != VTK_HEXAHEDRON || !name || std::strcmp(name, VIZ_POINTS_WITH_PRISMS) != 0)
        return false;
    data->GetCellPoints(cell, scratch);
    return scratch->GetNumberOfIds() == 8 && scratch->GetId(2) == scratch->GetId(3) &&
           scratch->GetId(6) == scratch->GetId(7);
}

} // namespace

int shape_of(vtkDataSet *data, vtkIdType cell, vtkIdList *scratch)
{
    return is_collapsed_prism(data, cell, scratch) ? QPM_PRISM : kind_of(data->GetCellType(cell)).shape;
}

Kind kind_of(int type)
{
    static const std::array<Kind, 256> kinds = [] {
        std::array<Kind, 256> all = {};
        for (size_t k = 0; k < all.size(); k++) all[k] = describe_type(static_cast<int>(k));
        return all;
    }();
    return kinds[static_cast<uint8_t>(type)];
}

std::vector<vtkIdType> corners_of(vtkDataSet *data, vtkIdType cell, vtkIdList *scratch, bool &has_higher_order)
{
    const int type = data->GetCellType(cell);
    const Kind kind = kind_of(type);
    if (!kind.shape)
        refuse_cell(cell, "has the VTK type " + std::to_string(type) +
                              ", which is not supported; split it into simple cells, "
                              "as ParaView's Tetrahedralize does");
    data->GetCellPoints(cell, scratch);
    const vtkIdType given = scratch->GetNumberOfIds();
    const vtkIdType count = kind.corners ? kind.corners : type == VTK_QUADRATIC_POLYGON ? given / 2 : given;
    const bool is_linear = type <= VTK_HEXAGONAL_PRISM;
    if (given < count || given == 0 || (is_linear && given > count))
        refuse_cell(cell, "has the wrong number of corners for its type");
    has_higher_order = has_higher_order || given > count;
    std::vector<vtkIdType> corners(scratch->begin(), scratch->begin() + count);
    for (const vtkIdType point : corners)
        if (point < 0 || point >= data->GetNumberOfPoints())
            refuse_cell(cell, "uses point " + std::to_string(point) + ", which is missing");
    if (type == VTK_PIXEL || type == VTK_VOXEL) std::swap(corners[2], corners[3]);
    if (type == VTK_VOXEL) std::swap(corners[6], corners[7]);
    if (!is_collapsed_prism(data, cell, scratch)) return corners;
    std::vector<vtkIdType> prism(6);
    for (size_t k = 0; k < 8; k++) prism[static_cast<size_t>(viz_collapsed_prism[k])] = corners[k];
    return prism;
}

std::vector<vtkIdType> nodes_of(vtkDataSet *data, vtkIdType cell, const std::vector<vtkIdType> &corners)
{
    const int type = data->GetCellType(cell);
    if (type == VTK_PENTAGONAL_PRISM || type == VTK_HEXAGONAL_PRISM) return prism_faces(corners);
    return type == VTK_POLYHEDRON ? faces_of(vtkUnstructuredGrid::SafeDownCast(data), cell) : corners;
}

void check_cells(vtkDataSet *data)
{
    auto *grid = vtkUnstructuredGrid::SafeDownCast(data);
    if (grid && grid->GetCells() && (!grid->GetCells()->IsValid() || count_types(grid) < grid->GetNumberOfCells()))
        throw std::runtime_error("the file is damaged: the offsets or types of its cells do not fit their nodes");
}

} // namespace viz

// From the blocks of a file to one list of points and elements.
#include "blocks.h"
#include "cells.h"
#include "complaints.h"

#include <vtkCellData.h>
#include <vtkDoubleArray.h>
#include <vtkIdList.h>
#include <vtkNew.h>
#include <vtkPointData.h>
#include <vtkPoints.h>
#include <vtkPolyData.h>
#include <vtkStaticPointLocator.h>
#include <vtkUnsignedCharArray.h>

#include <algorithm>
#include <cmath>
#include <cstring>
#include <map>
#include <stdexcept>

namespace viz
{
namespace
{

using Ids = std::vector<vtkIdType>;

// Without the copies that the pieces of a parallel file have of each other's.
Ids cells_of_dimension(vtkDataSet *data, int dim)
{
    vtkUnsignedCharArray *ghosts = data->GetCellGhostArray();
    Ids cells;
    for (vtkIdType c = 0; c < data->GetNumberOfCells(); c++)
        if (kind_of(data->GetCellType(c)).dim == dim &&
            !(ghosts && (ghosts->GetValue(c) & vtkDataSetAttributes::DUPLICATECELL)))
            cells.push_back(c);
    return cells;
}

// With a full `cell_id`, as parallel frames have, cells come in the order of the original mesh.
void restore_order(vtkDataArray *ids, std::vector<vtkIdType> &cells)
{
    if (!ids || ids->GetNumberOfComponents() != 1) return;
    std::vector<vtkIdType> ordered(cells.size(), -1);
    for (const vtkIdType cell : cells) {
        const double id = ids->GetComponent(cell, 0);
        if (!(id >= 0 && id < static_cast<double>(cells.size())) || ordered[static_cast<size_t>(id)] >= 0) return;
        ordered[static_cast<size_t>(id)] = cell;
    }
    cells = ordered;
}

// Ours, or that of meshio, Gmsh and others; or one named after the boundary; or else the first array of integers.
vtkDataArray *find_tags(vtkCellData *data)
{
    for (const char *name :
         {VIZ_TAGS, "gmsh:physical", "CellEntityIds", "su2:tag", "medit:ref", "ModelFaceID", "tag", "marker", "group"})
        if (data->GetArray(name) && data->GetArray(name)->GetNumberOfComponents() == 1) return data->GetArray(name);
    for (int k = 0; k < data->GetNumberOfArrays(); k++) {
        vtkDataArray *array = data->GetArray(k);
        if (array && array->GetNumberOfComponents() == 1 && array->GetName() &&
            strcasestr(array->GetName(), "boundary"))
            return array;
    }
    for (int k = 0; k < data->GetNumberOfArrays(); k++) {
        vtkDataArray *array = data->GetArray(k);
        if (array && array != data->GetArray(vtkDataSetAttributes::GhostArrayName()) &&
            array->GetNumberOfComponents() == 1 && array->GetDataType() != VTK_FLOAT &&
            array->GetDataType() != VTK_DOUBLE)
            return array;
    }
    return nullptr;
}

class Converter
{
  public:
    explicit Converter(qpm_mesh_source *source) : source_(source) {}

    void convert(const std::vector<Block> &blocks, bool is_parallel)
    {
        for (const Block &block : blocks)
            for (vtkIdType c = 0; c < block.data->GetNumberOfCells(); c++)
                dim_ = std::max(dim_, kind_of(block.data->GetCellType(c)).dim);
        std::vector<const Block *> surfaces;
        for (const Block &block : blocks) {
            Body body = {block.data, cells_of_dimension(block.data, dim_), source_->elements.point_count};
            if (is_parallel) restore_order(block.data->GetCellData()->GetArray("cell_id"), body.cells);
            if (body.cells.empty()) surfaces.push_back(&block);
            else add_body(std::move(body));
        }
        if (bodies_.empty()) throw std::runtime_error("the mesh has no cells: no lines, surfaces or volumes");
        add_arrays();
        for (const Body &body : bodies_) add_tagged_faces(body);
        for (const Block *surface : surfaces) add_surface(*surface);
    }

  private:
    // A block with cells.
    struct Body {
        vtkDataSet *data;
        Ids cells;
        vtkIdType first_point;
    };

    static void require(bool allocated)
    {
        if (!allocated) throw std::bad_alloc();
    }

    Ids corners(vtkDataSet *data, vtkIdType cell) { return corners_of(data, cell, scratch_, source_->has_curved); }

    // It is a marker if it has a group.
    void add_element(int shape, const Ids &nodes, vtkIdType first_point, int32_t group)
    {
        nodes_.clear();
        vtkIdType left =
            shape == QPM_POLYHEDRON ? -1 : static_cast<vtkIdType>(nodes.size()); // corners before the next count
        for (const vtkIdType node : nodes) {
            const vtkIdType number = left > 0 ? first_point + node : node;
            nodes_.push_back(node < 0 || number > INT32_MAX ? -1 : static_cast<int32_t>(number));
            left = left > 0 ? left - 1 : left == 0 ? node : 0;
        }
        const auto count = static_cast<int>(nodes_.size());
        require(group < 0 ? qpm_source_add_element(source_, shape, nodes_.data(), count)
                          : qpm_source_add_marker(source_, group, nodes_.data(), count));
    }

    void add_body(Body body)
    {
        vtkDataSet *data = body.data;
        if (body.first_point + data->GetNumberOfPoints() > INT32_MAX)
            throw std::runtime_error("the mesh has more points than the limit");
        require(qpm_source_reserve(source_, data->GetNumberOfPoints(), static_cast<int64_t>(body.cells.size()), 0));
        qpm_cells &all = source_->elements;
        for (vtkIdType p = 0; p < data->GetNumberOfPoints(); p++) data->GetPoint(p, all.points + 3 * all.point_count++);
        for (const vtkIdType cell : body.cells)
            add_element(shape_of(data, cell, scratch_), nodes_of(data, cell, corners(data, cell)), body.first_point,
                        -1);
        bodies_.push_back(std::move(body));
    }

    // Those that all bodies have.
    void add_arrays()
    {
        vtkFieldData *const kinds[2] = {bodies_[0].data->GetCellData(), bodies_[0].data->GetPointData()};
        for (vtkFieldData *kind : kinds)
            for (int k = 0; k < kind->GetNumberOfArrays(); k++)
                if (kind->GetArray(k) && kind->GetArray(k)->GetName()) add_array(kind->GetArray(k), kind == kinds[1]);
    }

    void add_array(vtkDataArray *model, bool on_points)
    {
        const char *name = model->GetName();
        const int components = model->GetNumberOfComponents();
        std::vector<vtkDataArray *> parts;
        for (const Body &body : bodies_) {
            vtkDataArray *array =
                on_points ? body.data->GetPointData()->GetArray(name) : body.data->GetCellData()->GetArray(name);
            const vtkIdType needed = on_points ? body.data->GetNumberOfPoints() : body.data->GetNumberOfCells();
            if (!array || array->GetNumberOfComponents() != components || array->GetNumberOfTuples() < needed) return;
            parts.push_back(array);
        }
        const qpm_cell_array *out = qpm_source_add_array(source_, name, components, on_points);
        require(out);
        double *values = out->values;
        for (size_t b = 0; b < bodies_.size(); b++) {
            for (vtkIdType p = 0; on_points && p < bodies_[b].data->GetNumberOfPoints(); p++)
                parts[b]->GetTuple(p, out->at_points + (bodies_[b].first_point + p) * components);
            for (const vtkIdType cell : bodies_[b].cells) {
                const Ids tuples = on_points ? corners(bodies_[b].data, cell) : Ids{cell};
                for (int k = 0; k < components; k++, values++) {
                    for (const vtkIdType tuple : tuples) *values += parts[b]->GetComponent(tuple, k);
                    *values /= static_cast<double>(tuples.size());
                }
            }
        }
    }

    int32_t add_group(const std::string &name, qpm_group_kind kind)
    {
        const int32_t group = qpm_source_add_group(source_, name.data(), name.size(), kind);
        require(group >= 0);
        return group;
    }

    // Its name is that of the field data that starts with the tag and the dimension.
    int32_t add_group_of_tag(vtkFieldData *notes, double tag)
    {
        for (int k = 0; notes && k < notes->GetNumberOfArrays(); k++) {
            vtkDataArray *note = notes->GetArray(k);
            const vtkIdType size = note && note->GetName() ? note->GetNumberOfValues() : 0;
            const auto value = [&](vtkIdType at) { return note->GetVariantValue(at).ToDouble(); };
            if (size < 2 || size > 3 || value(0) != tag || value(1) != dim_ - 1) continue;
            for (const qpm_group_kind kind : {QPM_GROUP_CLOSED, QPM_GROUP_EMPTY, QPM_GROUP_PAIRED, QPM_GROUP_OUTER})
                if (size == 3 && value(2) == static_cast<int>(kind)) return add_group(note->GetName(), kind);
            return add_group(note->GetName(), QPM_GROUP_PLAIN);
        }
        return add_group("#" + std::to_string(std::llround(tag)), QPM_GROUP_PLAIN);
    }

    void add_tagged_faces(const Body &body)
    {
        vtkDataArray *tags = find_tags(body.data->GetCellData());
        if (!tags || tags->GetNumberOfTuples() < body.data->GetNumberOfCells()) return;
        std::map<double, int32_t> groups;
        for (const vtkIdType face : cells_of_dimension(body.data, dim_ - 1)) {
            const double tag = tags->GetComponent(face, 0);
            const int shape = kind_of(body.data->GetCellType(face)).shape;
            if (!shape || !(tag >= 0 && tag < 1e15)) continue;
            if (!groups.count(tag)) groups[tag] = add_group_of_tag(body.data->GetFieldData(), tag);
            add_element(shape, corners(body.data, face), body.first_point, groups[tag]);
        }
    }

    // A surface has points of its own, perhaps with fewer digits. -1 if no point of a body is there.
    vtkIdType find_point(const double *x)
    {
        if (!locator_->GetDataSet()) {
            const vtkNew<vtkDoubleArray> borrowed;
            const vtkNew<vtkPolyData> cloud;
            borrowed->SetNumberOfComponents(3);
            borrowed->SetArray(source_->elements.points, 3 * source_->elements.point_count, 1);
            points_->SetData(borrowed);
            cloud->SetPoints(points_);
            locator_->SetDataSet(cloud);
            locator_->BuildLocator();
        }
        const vtkIdType found = std::isfinite(x[0] + x[1] + x[2]) ? locator_->FindClosestPoint(x) : -1;
        if (found < 0) return -1;
        const double *y = points_->GetPoint(found);
        const double reach = 1e-6 * (std::hypot(x[0], x[1], x[2]) + locator_->GetDataSet()->GetLength());
        return std::hypot(x[0] - y[0], x[1] - y[1], x[2] - y[2]) <= reach ? found : -1;
    }

    void add_surface(const Block &block)
    {
        const int32_t group = add_group(block.name, QPM_GROUP_PLAIN);
        bool has_strays = false;
        for (const vtkIdType face : cells_of_dimension(block.data, dim_ - 1)) {
            const int shape = kind_of(block.data->GetCellType(face)).shape;
            Ids nodes = shape ? corners(block.data, face) : Ids{-1};
            for (vtkIdType &node : nodes) node = node < 0 ? node : find_point(block.data->GetPoint(node));
            const bool is_stray = std::count(nodes.begin(), nodes.end(), -1) > 0;
            if (!is_stray) add_element(shape, nodes, 0, group);
            has_strays = has_strays || is_stray;
        }
        if (has_strays)
            qpm_notice(&source_->notices, "the block \"%s\" has faces that are not those of any cell\n",
                       block.name.c_str());
    }

    qpm_mesh_source *source_;
    int dim_ = 1;
    std::vector<Body> bodies_;
    vtkNew<vtkPoints> points_;
    vtkNew<vtkStaticPointLocator> locator_;
    vtkNew<vtkIdList> scratch_;
    std::vector<int32_t> nodes_; // of the last element
};

} // namespace
} // namespace viz

qpm_status viz_read_mesh(const char *path, qpm_mesh_source *source, qpm_error *error)
{
    return viz::guarded(QPM_ERR_INPUT, error,
                        [&] { viz::Converter(source).convert(viz::read_blocks(path), qpm_has_suffix(path, ".pvtu")); });
}

// From the blocks of a file to one list of points and elements.
#include "blocks.h"
#include "cells.h"
#include "complaints.h"

#include <vtkCellData.h>
#include <vtkIdList.h>
#include <vtkNew.h>
#include <vtkPointData.h>
#include <vtkPoints.h>
#include <vtkPolyData.h>
#include <vtkStaticPointLocator.h>
#include <vtkUnsignedCharArray.h>

#include <algorithm>
#include <cmath>
#include <cstdio>
#include <cstring>
#include <map>
#include <stdexcept>
#include <strings.h>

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
    explicit Converter(viz_mesh &mesh) : mesh_(mesh) {}

    void convert(const std::vector<Block> &blocks, bool is_parallel, std::string &notices)
    {
        for (const Block &block : blocks)
            for (vtkIdType c = 0; c < block.data->GetNumberOfCells(); c++)
                dim_ = std::max(dim_, kind_of(block.data->GetCellType(c)).dim);
        std::vector<const Block *> surfaces;
        points_->SetDataTypeToDouble();
        for (const Block &block : blocks) {
            Body body = {block.data, cells_of_dimension(block.data, dim_), points_->GetNumberOfPoints()};
            if (is_parallel) restore_order(block.data->GetCellData()->GetArray("cell_id"), body.cells);
            if (body.cells.empty()) surfaces.push_back(&block);
            else add_body(std::move(body));
        }
        if (bodies_.empty()) throw std::runtime_error("the mesh has no cells: no lines, surfaces or volumes");
        add_arrays();
        for (const Body &body : bodies_) add_tagged_faces(body);
        for (const Block *surface : surfaces) add_surface(*surface, notices);
        if (has_higher_order_) notices += "higher-order cells are taken by their corners, with straight sides\n";
        hand_over();
    }

  private:
    // A block with cells.
    struct Body {
        vtkDataSet *data;
        Ids cells;
        vtkIdType first_point;
    };

    template <typename T> T *allocate(size_t count)
    {
        void *memory = mesh_.allocate(mesh_.context, static_cast<int64_t>(count), sizeof(T));
        if (!memory) throw std::bad_alloc();
        return static_cast<T *>(memory);
    }

    template <typename T> T *copy(const T *first, size_t count)
    {
        return std::copy_n(first, count, allocate<T>(count)) - count;
    }

    Ids corners(vtkDataSet *data, vtkIdType cell) { return corners_of(data, cell, scratch_, has_higher_order_); }

    void add_element(int shape, const Ids &nodes, vtkIdType first_point, int32_t group)
    {
        vtkIdType left =
            shape == QPM_POLYHEDRON ? -1 : static_cast<vtkIdType>(nodes.size()); // corners before the next count
        for (const vtkIdType node : nodes) {
            const vtkIdType number = left > 0 ? first_point + node : node;
            nodes_.push_back(node < 0 || number > INT32_MAX ? -1 : static_cast<int32_t>(number));
            left = left > 0 ? left - 1 : left == 0 ? node : 0;
        }
        shapes_.push_back(static_cast<uint8_t>(shape));
        starts_.push_back(static_cast<int64_t>(nodes_.size()));
        group_.push_back(group);
    }

    void add_body(Body body)
    {
        vtkDataSet *data = body.data;
        if (body.first_point + data->GetNumberOfPoints() > INT32_MAX)
            throw std::runtime_error("the mesh has more points than the limit");
        for (vtkIdType p = 0; p < data->GetNumberOfPoints(); p++) points_->InsertNextPoint(data->GetPoint(p));
        for (const vtkIdType cell : body.cells)
            add_element(shape_of(data, cell, scratch_), nodes_of(data, cell, corners(data, cell)), body.first_point,
                        -1);
        bodies_.push_back(std::move(body));
    }

    // Those that all bodies have.
    void add_arrays()
    {
        vtkFieldData *const kinds[2] = {bodies_[0].data->GetCellData(), bodies_[0].data->GetPointData()};
        mesh_.arrays = allocate<qpm_cell_array>(static_cast<size_t>(kinds[0]->GetNumberOfArrays()) +
                                                static_cast<size_t>(kinds[1]->GetNumberOfArrays()));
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
        auto *values = allocate<double>(shapes_.size() * static_cast<size_t>(components));
        auto *at_points =
            on_points ? allocate<double>(static_cast<size_t>(points_->GetNumberOfPoints() * components)) : nullptr;
        mesh_.arrays[mesh_.array_count++] = {copy(name, std::strlen(name) + 1), components, values, at_points};
        for (size_t b = 0; b < bodies_.size(); b++) {
            for (vtkIdType p = 0; on_points && p < bodies_[b].data->GetNumberOfPoints(); p++)
                parts[b]->GetTuple(p, at_points + (bodies_[b].first_point + p) * components);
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
        groups_.push_back({copy(name.c_str(), name.size() + 1), kind});
        return static_cast<int32_t>(groups_.size() - 1);
    }

    // Its name is that of the field data that starts with the tag and the dimension.
    int32_t add_group_of_tag(vtkFieldData *notes, double tag)
    {
        for (int k = 0; notes && k < notes->GetNumberOfArrays(); k++) {
            vtkDataArray *note = notes->GetArray(k);
            const vtkIdType size = note && note->GetName() ? note->GetNumberOfValues() : 0;
            const auto value = [&](vtkIdType at) { return note->GetVariantValue(at).ToDouble(); };
            if (size < 2 || size > 3 || value(0) != tag || value(1) != dim_ - 1) continue;
            const double kind = size == 3 ? value(2) : 0;
            return add_group(note->GetName(), kind == 1   ? QPM_GROUP_CLOSED
                                              : kind == 2 ? QPM_GROUP_EMPTY
                                              : kind == 3 ? QPM_GROUP_PAIRED
                                                          : QPM_GROUP_PLAIN);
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
            const vtkNew<vtkPolyData> cloud;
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

    void add_surface(const Block &block, std::string &notices)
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
        if (has_strays) notices += "the block \"" + block.name + "\" has faces that are not those of any cell\n";
    }

    void hand_over()
    {
        qpm_cells &out = mesh_.elements;
        out.point_count = points_->GetNumberOfPoints();
        out.points = allocate<double>(3 * static_cast<size_t>(out.point_count));
        for (vtkIdType p = 0; p < out.point_count; p++) points_->GetPoint(p, out.points + 3 * p);
        out.cell_count = static_cast<int64_t>(shapes_.size());
        out.shapes = copy(shapes_.data(), shapes_.size());
        out.starts = copy(starts_.data(), starts_.size());
        out.nodes = copy(nodes_.data(), nodes_.size());
        mesh_.group = copy(group_.data(), group_.size());
        mesh_.groups = copy(groups_.data(), groups_.size());
        mesh_.group_count = static_cast<int32_t>(groups_.size());
    }

    viz_mesh &mesh_;
    int dim_ = 1;
    bool has_higher_order_ = false;
    std::vector<Body> bodies_;
    vtkNew<vtkPoints> points_;
    vtkNew<vtkStaticPointLocator> locator_;
    vtkNew<vtkIdList> scratch_;
    std::vector<uint8_t> shapes_;
    std::vector<int64_t> starts_ = {0};
    std::vector<int32_t> nodes_, group_;
    std::vector<viz_group> groups_;
};

} // namespace
} // namespace viz

qpm_status viz_read_mesh(const char *path, viz_format format, viz_mesh *mesh, qpm_error *error)
{
    return viz::guarded(QPM_ERR_INPUT, error, [&] {
        std::string notices;
        const char *dot = std::strrchr(path, '.');
        const std::vector<viz::Block> blocks = viz::read_blocks(path, format);
        viz::Converter(*mesh).convert(blocks, dot && strcasecmp(dot, ".pvtu") == 0, notices);
        (void)std::snprintf(mesh->notices, sizeof mesh->notices, "%s", notices.c_str());
    });
}

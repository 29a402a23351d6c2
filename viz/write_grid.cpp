// VTK writes the points and cells, once. Each frame is that text with its own arrays behind it.
#include "complaints.h"
#include "encode_array.h"

#include <vtkCellArray.h>
#include <vtkDoubleArray.h>
#include <vtkNew.h>
#include <vtkPoints.h>
#include <vtkSmartPointer.h>
#include <vtkTypeInt32Array.h>
#include <vtkUnsignedCharArray.h>
#include <vtkUnstructuredGrid.h>
#include <vtkXMLUnstructuredGridWriter.h>

#include <algorithm>
#include <malloc.h>
#include <memory>
#include <stdexcept>
#include <vector>

struct viz_grid {
    std::string text;
    size_t mesh_bytes; // of the text, up to where the piece would end
    int64_t cell_count;
};

namespace
{

vtkSmartPointer<vtkDoubleArray> borrow(double *values, int64_t count, int components)
{
    auto array = vtkSmartPointer<vtkDoubleArray>::New();
    array->SetNumberOfComponents(components);
    array->SetArray(values, count * components, 1);
    return array;
}

// VTK borrows the nodes, where it would copy them into twice the memory. False if they are not in its form.
bool lend_cells(const qpm_cells &cells, vtkUnstructuredGrid *grid)
{
    uint8_t *end = cells.shapes + cells.cell_count;
    if (cells.starts[cells.cell_count] > INT32_MAX || std::find(cells.shapes, end, QPM_POLYHEDRON) != end) return false;
    const vtkNew<vtkTypeInt32Array> offsets;
    const vtkNew<vtkTypeInt32Array> nodes;
    const vtkNew<vtkUnsignedCharArray> types;
    const vtkNew<vtkCellArray> lists;
    if (!offsets->SetNumberOfValues(cells.cell_count + 1)) throw std::bad_alloc();
    for (int64_t c = 0; c <= cells.cell_count; c++) offsets->SetValue(c, static_cast<int32_t>(cells.starts[c]));
    nodes->SetArray(cells.nodes, cells.starts[cells.cell_count], 1);
    types->SetArray(cells.shapes, cells.cell_count, 1);
    lists->SetData(offsets, nodes);
    grid->SetCells(types, lists);
    return true;
}

void add_cells(const qpm_cells &cells, vtkUnstructuredGrid *grid)
{
    const vtkNew<vtkPoints> points;
    points->SetData(borrow(cells.points, cells.point_count, 3));
    grid->SetPoints(points);
    if (lend_cells(cells, grid)) return;
    grid->AllocateExact(cells.cell_count, cells.starts[cells.cell_count]);
    std::vector<vtkIdType> nodes;
    for (int64_t c = 0; c < cells.cell_count; c++) {
        nodes.assign(cells.nodes + cells.starts[c], cells.nodes + cells.starts[c + 1]);
        if (cells.shapes[c] == QPM_POLYHEDRON) grid->InsertNextCell(VTK_POLYHEDRON, nodes[0], nodes.data() + 1);
        else grid->InsertNextCell(cells.shapes[c], static_cast<vtkIdType>(nodes.size()), nodes.data());
    }
}

std::string text_of(const qpm_cells &cells, const char *name_of_points)
{
    const vtkNew<vtkUnstructuredGrid> grid;
    add_cells(cells, grid);
    grid->GetPoints()->GetData()->SetName(name_of_points);
    // In memory, so that the caller sees every error of the disk, and the file can appear whole.
    const vtkNew<vtkXMLUnstructuredGridWriter> writer;
    writer->SetInputData(grid);
    writer->WriteToOutputStringOn();
    writer->SetDataModeToBinary(); // with a recent Expat, ParaView 5.11 cannot read appended data
    writer->SetHeaderTypeToUInt64();
    writer->SetCompressorTypeToZLib();
    writer->SetCompressionLevel(1);
    const bool written = writer->Write() != 0;
    viz::throw_complaints("VTK cannot write the grid");
    if (!written) throw std::runtime_error("VTK cannot write the grid");
    return writer->GetOutputString();
}

// Marks the first array with so many components as the one to show.
void mark_first(const viz_field *fields, int count, int components, const char *role, std::string &text)
{
    for (int k = 0; k < count; k++) {
        if (fields[k].array.components != components) continue;
        text += std::string(" ") + role + "=\"" + viz::as_attribute(fields[k].array.name) + "\"";
        return;
    }
}

} // namespace

qpm_status viz_encode_grid(const qpm_cells *cells, const char *name_of_points, viz_grid **out, qpm_error *error)
{
    return viz::guarded(QPM_ERR_SYSTEM, error, [&] {
        auto grid = std::make_unique<viz_grid>(viz_grid{text_of(*cells, name_of_points), 0, cells->cell_count});
        std::string &text = grid->text;
        const std::string data_end = "</CellData>";
        const size_t data = text.find("<CellData");
        if (data != std::string::npos) text.erase(data, text.find(data_end) + data_end.size() - data);
        grid->mesh_bytes = text.rfind("</Piece>");
        if (grid->mesh_bytes == std::string::npos) throw std::runtime_error("VTK wrote a grid without a piece");
        *out = grid.release();
        malloc_trim(0); // VTK's copies lie freed in this thread's heap, which no other would use
        return QPM_OK;
    });
}

void viz_free_grid(viz_grid *grid) { delete grid; }

qpm_status viz_write_grid(viz_grid *grid, viz_fields fields, viz_fields notes, qpm_sink sink, qpm_error *error)
{
    return viz::guarded(QPM_ERR_SYSTEM, error, [&] {
        std::string &text = grid->text;
        text.resize(grid->mesh_bytes);
        text += "  <CellData";
        mark_first(fields.at, fields.count, 1, "Scalars", text);
        mark_first(fields.at, fields.count, 3, "Vectors", text);
        text += ">\n";
        for (int k = 0; k < fields.count; k++) viz::append_array(fields.at[k], grid->cell_count, text);
        text += "      </CellData>\n    </Piece>\n";
        if (notes.count) {
            text += "    <FieldData>\n";
            for (int k = 0; k < notes.count; k++) viz::append_array(notes.at[k], 1, text);
            text += "    </FieldData>\n";
        }
        text += "  </UnstructuredGrid>\n</VTKFile>\n";
        return sink.write(sink.context, text.data(), text.size(), error);
    });
}

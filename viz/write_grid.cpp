// A VTU file. Its points and cells are encoded once, as they arrive; each frame is that text with its own arrays behind
// it.
#include "complaints.h"
#include "encode_array.h"
#include "prisms.h"

#include <memory>
#include <set>
#include <utility>

namespace viz
{

// A polyhedron's nodes are its distinct corners. Its faces have two arrays of their own, in which other cells have -1.
struct Mesh {
    Array<double> points;
    Array<int32_t> nodes, ends;
    Array<uint8_t> types;
    Array<int64_t> faces, face_ends;
    bool has_prisms = false;

    void add_polyhedron(const int32_t *stream, int64_t count)
    {
        std::set<int32_t> corners;
        for (const int32_t *face = stream + 1; face != stream + count; face += 1 + *face)
            corners.insert(face + 1, face + 1 + *face);
        for (const int32_t corner : corners) nodes.add(corner);
        faces.add(stream, count);
        while (face_ends.size() < types.size()) face_ends.add(-1);
        face_ends.add(faces.size());
    }

    void add(const qpm_cells &part)
    {
        points.add(part.points, 3 * part.point_count);
        for (int64_t c = 0; c < part.cell_count; c++) {
            viz_cell cell;
            viz_take_cell(&part, c, &cell);
            has_prisms = has_prisms || part.shapes[c] == QPM_PRISM;
            if (cell.type == QPM_POLYHEDRON) add_polyhedron(cell.nodes, cell.count);
            else nodes.add(cell.nodes, cell.count);
            ends.add(nodes.size());
            types.add(cell.type);
        }
    }

    // Up to where the data of the piece begin. They are inline, as ParaView 5.11 with a recent Expat cannot read
    // appended ones.
    std::string finish()
    {
        std::string text = "<?xml version=\"1.0\"?>\n<VTKFile type=\"UnstructuredGrid\" version=\"1.0\" byte_order=\"";
        text += __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__ ? "BigEndian" : "LittleEndian";
        text += "\" header_type=\"UInt64\" compressor=\"vtkZLibDataCompressor\">\n  <UnstructuredGrid>\n";
        text += "    <Piece NumberOfPoints=\"" + std::to_string(points.size() / 3) + "\" NumberOfCells=\"" +
                std::to_string(types.size()) + "\">\n      <Points>\n";
        const std::string name = has_prisms ? VIZ_POINTS_WITH_PRISMS : "Points";
        points.finish(R"(type="Float64" Name=")" + name + R"(" NumberOfComponents="3")", text);
        text += "      </Points>\n      <Cells>\n";
        while (faces.size() && face_ends.size() < types.size()) face_ends.add(-1);
        nodes.finish(R"(type="Int32" Name="connectivity")", text);
        ends.finish(R"(type="Int32" Name="offsets")", text);
        types.finish(R"(type="UInt8" Name="types")", text);
        if (faces.size()) {
            faces.finish(R"(type="Int64" Name="faces")", text);
            face_ends.finish(R"(type="Int64" Name="faceoffsets")", text);
        }
        text += "      </Cells>\n";
        return text;
    }
};

namespace
{

std::string as_attribute(const char *text)
{
    std::string escaped;
    for (const char c : std::string(text)) {
        if (std::string("<>&\"\t\n\r").find(c) != std::string::npos) escaped += "&#" + std::to_string(c) + ";";
        else escaped += static_cast<unsigned char>(c) < ' ' ? '?' : c; // XML has no way to say the others
    }
    return '"' + escaped + '"';
}

template <typename Number> void append_field(const viz_field &field, int64_t tuples, std::string &text)
{
    const int components = field.array.components;
    std::string attributes =
        "type=" + as_attribute(viz_type_name(field.type)) + " Name=" + as_attribute(field.array.name);
    if (components > 1) attributes += " NumberOfComponents=\"" + std::to_string(components) + "\"";
    Array<Number> array(static_cast<size_t>(components));
    array.add(field.array.values, tuples * components);
    array.finish(attributes + " NumberOfTuples=\"" + std::to_string(tuples) + "\"", text);
}

void append_fields(viz_fields fields, int64_t tuples, std::string &text)
{
    for (const viz_field *field = fields.at; field != fields.at + fields.count; field++) {
        if (field->type == VIZ_DOUBLE) append_field<double>(*field, tuples, text);
        else if (field->type == VIZ_FLOAT) append_field<float>(*field, tuples, text);
        else append_field<int64_t>(*field, tuples, text);
    }
}

// Marks the first array with so many components as the one to show.
std::string mark_first(viz_fields fields, int components, const std::string &role)
{
    for (int k = 0; k < fields.count; k++)
        if (fields.at[k].array.components == components)
            return " " + role + "=" + as_attribute(fields.at[k].array.name);
    return "";
}

} // namespace
} // namespace viz

struct viz_grid {
    std::unique_ptr<viz::Mesh> mesh = std::make_unique<viz::Mesh>(); // until it is in the text
    int64_t cell_count = 0;
    std::string text;
    size_t mesh_bytes = 0;
};

qpm_status viz_add_to_grid(viz_grid **grid, const qpm_cells *part, qpm_error *error)
{
    std::unique_ptr<viz_grid> own(std::exchange(*grid, nullptr));
    return viz::guarded(QPM_ERR_SYSTEM, error, [&] {
        if (!own) own = std::make_unique<viz_grid>();
        own->mesh->add(*part);
        own->cell_count += part->cell_count;
        *grid = own.release();
    });
}

void viz_free_grid(viz_grid *grid) { delete grid; }

qpm_status viz_encode_grid(viz_grid *grid, viz_fields fields, viz_fields notes, qpm_bytes *file, qpm_error *error)
{
    return viz::guarded(QPM_ERR_SYSTEM, error, [&] {
        std::string &text = grid->text;
        if (grid->mesh) {
            text = grid->mesh->finish();
            grid->mesh.reset();
            grid->mesh_bytes = text.size();
        }
        text.resize(grid->mesh_bytes);
        text +=
            "      <CellData" + viz::mark_first(fields, 1, "Scalars") + viz::mark_first(fields, 3, "Vectors") + ">\n";
        viz::append_fields(fields, grid->cell_count, text);
        text += "      </CellData>\n    </Piece>\n    <FieldData>\n";
        viz::append_fields(notes, 1, text);
        text += "    </FieldData>\n  </UnstructuredGrid>\n</VTKFile>\n";
        *file = {text.data(), text.size()};
    });
}

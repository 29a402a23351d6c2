#include "blocks.h"

#include "cells.h"
#include "complaints.h"

#include <vtkCompositeDataIterator.h>
#include <vtkDataSetReader.h>
#include <vtkInformation.h>
#include <vtkMultiBlockDataSet.h>
#include <vtkNew.h>
#include <vtkXMLGenericDataObjectReader.h>

namespace viz
{
namespace
{

void add_blocks(vtkDataObject *object, const std::string &name, std::vector<Block> &blocks)
{
    if (auto *data = vtkDataSet::SafeDownCast(object)) {
        check_cells(data);
        if (data->GetNumberOfCells()) blocks.push_back({data, name});
    } else if (auto *tree = vtkMultiBlockDataSet::SafeDownCast(object)) {
        for (unsigned k = 0; k < tree->GetNumberOfBlocks(); k++) {
            const char *own = tree->HasMetaData(k) ? tree->GetMetaData(k)->Get(vtkCompositeDataSet::NAME()) : nullptr;
            add_blocks(tree->GetBlock(k), own && *own ? own : name.empty() ? "#" + std::to_string(k) : name, blocks);
        }
    } else if (auto *pieces = vtkCompositeDataSet::SafeDownCast(object)) {
        const auto piece = vtk::TakeSmartPointer(pieces->NewIterator());
        for (piece->InitTraversal(); !piece->IsDoneWithTraversal(); piece->GoToNextItem())
            add_blocks(piece->GetCurrentDataObject(), name, blocks);
    }
}

vtkSmartPointer<vtkDataObject> read_legacy(const char *path)
{
    const vtkNew<vtkDataSetReader> reader;
    reader->SetFileName(path);
    reader->ReadAllScalarsOn();
    reader->ReadAllVectorsOn();
    reader->ReadAllFieldsOn();
    reader->Update();
    return reader->GetOutput();
}

vtkSmartPointer<vtkDataObject> read_xml(const char *path)
{
    const vtkNew<vtkXMLGenericDataObjectReader> reader;
    reader->SetFileName(path);
    reader->Update();
    return reader->GetOutput();
}

} // namespace

std::vector<Block> read_blocks(const char *path)
{
    const vtkSmartPointer<vtkDataObject> all = qpm_has_suffix(path, ".vtk") ? read_legacy(path) : read_xml(path);
    throw_complaints("the file is damaged or truncated, or is not a mesh of its kind; export it again. VTK says");
    std::vector<Block> blocks;
    add_blocks(all, "", blocks);
    return blocks;
}

} // namespace viz

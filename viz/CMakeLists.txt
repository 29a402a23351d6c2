if(QPMUSCL_BARE)
  add_library(qpmuscl_viz STATIC absent.c)
  target_include_directories(qpmuscl_viz PUBLIC . ${PROJECT_SOURCE_DIR}/host)
  target_compile_definitions(qpmuscl_viz PUBLIC QPM_WITHOUT_VTK)
  return()
endif()

# VTK's own CMake package asks for the development files of all that any of its modules uses: Java, Python, GDAL and
# more. These few modules need only their headers and libraries, which also lets them be built beside ParaView.
set(QPMUSCL_VTK_PREFIX "" CACHE PATH "A folder with VTK 9's include/ and lib/, if it is not the system's")
set(versions 9.1 9.2 9.3 9.4 9.5 9.6)
list(TRANSFORM versions PREPEND vtk- OUTPUT_VARIABLE folders)
find_path(QPMUSCL_VTK_INCLUDE vtkXMLUnstructuredGridWriter.h HINTS ${QPMUSCL_VTK_PREFIX}/include
          PATH_SUFFIXES ${folders} vtk)
if(NOT QPMUSCL_VTK_INCLUDE)
  message(FATAL_ERROR "The program needs VTK 9.1 to 9.6: run ./quickstart, or install libvtk9-dev. "
                      "For the library alone, use -DQPMUSCL_PROGRAM=OFF.")
endif()
string(REGEX MATCH "-9\\.[0-9]+$" suffix ${QPMUSCL_VTK_INCLUDE})

# Not by pkg-config, which would ask for the development files of all that Cairo itself uses.
find_path(QPMUSCL_CAIRO_INCLUDE cairo-svg.h PATH_SUFFIXES cairo)
find_library(QPMUSCL_CAIRO cairo)
if(NOT QPMUSCL_CAIRO_INCLUDE OR NOT QPMUSCL_CAIRO)
  message(FATAL_ERROR "The program needs Cairo: run ./quickstart, or install libcairo2-dev.")
endif()

set(drawing figure.c picture.c plot.c)
add_library(qpmuscl_viz STATIC blocks.cpp cells.cpp complaints.cpp read_mesh.cpp write_grid.cpp ${drawing})
set_source_files_properties(${drawing} PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
# As one unit, since most of the time goes on VTK's headers.
set_target_properties(qpmuscl_viz PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0 CXX_VISIBILITY_PRESET hidden
                                             VISIBILITY_INLINES_HIDDEN ON)
target_include_directories(qpmuscl_viz PUBLIC . ${PROJECT_SOURCE_DIR}/include ${PROJECT_SOURCE_DIR}/host)
target_include_directories(qpmuscl_viz SYSTEM PRIVATE ${QPMUSCL_VTK_INCLUDE} ${QPMUSCL_CAIRO_INCLUDE})
target_link_libraries(qpmuscl_viz PRIVATE ${QPMUSCL_CAIRO})
# In newer VTK, including a module's header is enough to need its library.
foreach(module IOXML IOLegacy IOCore FiltersCore CommonExecutionModel CommonDataModel CommonCore sys)
  find_library(QPMUSCL_VTK_${module} NAMES vtk${module}${suffix} libvtk${module}${suffix}.so.1
               HINTS ${QPMUSCL_VTK_PREFIX}/lib REQUIRED)
  target_link_libraries(qpmuscl_viz PRIVATE ${QPMUSCL_VTK_${module}})
endforeach()

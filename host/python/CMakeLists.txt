# What a wheel holds beside the Python files. It can have no symbolic links, so the library gets no version.
set_property(TARGET qpmuscl PROPERTY VERSION)
set_property(TARGET qpmuscl PROPERTY SOVERSION)
install(TARGETS qpmuscl LIBRARY DESTINATION qpmuscl)
install(FILES ${PROJECT_SOURCE_DIR}/include/qpmuscl.h DESTINATION qpmuscl/include)
install(FILES ${PROJECT_SOURCE_DIR}/include/qpmuscl/run.h DESTINATION qpmuscl/include/qpmuscl)
if(TARGET qpmuscl-cuda)
  install(TARGETS qpmuscl-cuda LIBRARY DESTINATION qpmuscl)
endif()

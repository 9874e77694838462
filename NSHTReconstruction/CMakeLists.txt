set(MODULE_NAME NSHTReconstruction)

file(GLOB_RECURSE PACKAGE_SCRIPTS
  RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} CONFIGURE_DEPENDS nsht/*.py)
file(GLOB_RECURSE PACKAGE_RESOURCES
  RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} CONFIGURE_DEPENDS nsht/*.ui nsht/*.html)

slicerMacroBuildScriptedModule(
  NAME ${MODULE_NAME}
  SCRIPTS ${MODULE_NAME}.py ${PACKAGE_SCRIPTS}
  RESOURCES Resources/Icons/${MODULE_NAME}.png Resources/Icons/NSHTSample.png ${PACKAGE_RESOURCES}
  WITH_GENERIC_TESTS
  )

# The manual, for the module's Help. Its pages and pictures keep their places, as its links need.
file(GLOB_RECURSE GUIDE_FILES RELATIVE ${PROJECT_SOURCE_DIR} CONFIGURE_DEPENDS
  ${PROJECT_SOURCE_DIR}/Docs/*.md ${PROJECT_SOURCE_DIR}/Resources/Screenshots/*.png)
foreach(file README.md CONTRIBUTING.md ${GUIDE_FILES})
  set(target Resources/NSHTGuide/${file})
  get_filename_component(folder ${target} DIRECTORY)
  configure_file(${PROJECT_SOURCE_DIR}/${file}
    ${CMAKE_BINARY_DIR}/${Slicer_QTSCRIPTEDMODULES_LIB_DIR}/${target} COPYONLY)
  install(FILES ${PROJECT_SOURCE_DIR}/${file}
    DESTINATION ${Slicer_INSTALL_QTSCRIPTEDMODULES_LIB_DIR}/${folder} COMPONENT RuntimeLibraries)
endforeach()

if(BUILD_TESTING)
  slicer_add_python_unittest(SCRIPT ${MODULE_NAME}.py)
endif()

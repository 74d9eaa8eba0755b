# Each function of a *_test.sh file whose name starts with one of these is a test:
#   test_   always runs
#   large_  runs except under a sanitizer
#   slow_   runs only with `tests/run.sh --extended`
file(GLOB scripts CONFIGURE_DEPENDS *_test.sh)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${scripts})

foreach(script IN LISTS scripts)
  string(REGEX REPLACE ".*/(.*)_test.sh" "\\1" topic ${script})
  file(STRINGS ${script} definitions REGEX "^(test|large|slow)_[a-z0-9_]+\\(\\)")
  foreach(definition IN LISTS definitions)
    string(REGEX MATCH "^([a-z]+)_([a-z0-9_]+)" function "${definition}")
    set(kind ${CMAKE_MATCH_1})
    set(name mount.${topic}.${CMAKE_MATCH_2})
    if(kind STREQUAL slow)
      add_test(NAME ${name} COMMAND ${script} ${function} CONFIGURATIONS Extended)
      set_tests_properties(${name} PROPERTIES LABELS "mount;extended" TIMEOUT 1800)
    elseif(kind STREQUAL large)
      add_test(NAME ${name} COMMAND ${script} ${function})
      set_tests_properties(${name} PROPERTIES LABELS "mount;large" TIMEOUT 300 COST 20)
    else()
      add_test(NAME ${name} COMMAND ${script} ${function})
      set_tests_properties(${name} PROPERTIES LABELS mount TIMEOUT 300)
    endif()
    set_tests_properties(${name} PROPERTIES
      SKIP_RETURN_CODE 77 ENVIRONMENT RSFS_BIN=${CMAKE_RUNTIME_OUTPUT_DIRECTORY})
  endforeach()
endforeach()

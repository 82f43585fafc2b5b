/* What a file is that is no Gmsh mesh, and how to make one of it. */
#include <string.h>
#include <strings.h>

#include "io/gmsh/file.h"

typedef enum clue { STARTS_WITH, A_LINE_STARTS_WITH, CONTAINS, NAME_ENDS_WITH } clue;

/* The cure is a command, with the file's name between its two parts. */
typedef struct format {
  const char *what, *before, *after;
  struct {
    clue kind;
    const char *text;
  } clues[4];
} format;

#define BY_MESHIO(name) "convert it with `meshio convert -i " name " -o gmsh22", " NEW.msh`"
#define BY_GMSH "convert it with `gmsh", " -save -o NEW.msh`"
#define TO_MESH "mesh it with `gmsh -3", " -o NEW.msh`"

/* The first that fits is taken, so the surest clues come first. */
static const format formats[] = {
    {"a zip archive", "unpack it with `unzip", "`", {{STARTS_WITH, "PK\3\4"}}},
    {"compressed by bzip2", "unpack it with `bunzip2", "`", {{STARTS_WITH, "BZh"}}},
    {"compressed by xz", "unpack it with `unxz", "`", {{STARTS_WITH, "\3757zXZ"}}},
    {"compressed by zstd", "unpack it with `unzstd", "`", {{STARTS_WITH, "\x28\xB5\x2F\xFD"}}},
    {"a VTU file", BY_MESHIO("vtu"), {{CONTAINS, "<UnstructuredGrid"}, {NAME_ENDS_WITH, ".vtu"}}},
    {"a legacy VTK file", BY_MESHIO("vtk"), {{STARTS_WITH, "# vtk DataFile"}}},
    {"a DOLFIN mesh", BY_MESHIO("dolfin-xml"), {{CONTAINS, "<dolfin"}}},
    {"a Medit mesh",
     BY_MESHIO("medit"),
     {{A_LINE_STARTS_WITH, "MeshVersionFormatted"}, {NAME_ENDS_WITH, ".meshb"}}},
    {"an ANSYS Fluent mesh",
     BY_MESHIO("ansys"),
     {{STARTS_WITH, "(0 "},
      {STARTS_WITH, "(1 "},
      {STARTS_WITH, "(2 "},
      {A_LINE_STARTS_WITH, "(10 ("}}},
    {"an Abaqus input file",
     BY_MESHIO("abaqus"),
     {{A_LINE_STARTS_WITH, "*Heading"}, {A_LINE_STARTS_WITH, "*Node,"}, {NAME_ENDS_WITH, ".inp"}}},
    {"an SU2 mesh", BY_MESHIO("su2"), {{A_LINE_STARTS_WITH, "NDIME="}}},
    {"an Exodus or other NetCDF file",
     BY_MESHIO("exodus"),
     {{STARTS_WITH, "CDF\1"}, {STARTS_WITH, "CDF\2"}}},
    {"a Nastran file", BY_GMSH, {{NAME_ENDS_WITH, ".bdf"}, {NAME_ENDS_WITH, ".nas"}}},
    {"an I-deas universal file", BY_GMSH, {{NAME_ENDS_WITH, ".unv"}}},
    {"an STL surface, which is a domain only if it is flat",
     BY_MESHIO("stl"),
     {{A_LINE_STARTS_WITH, "facet normal"}, {NAME_ENDS_WITH, ".stl"}}},
    {"a CAD model",
     TO_MESH,
     {{STARTS_WITH, "ISO-10303-21"},
      {CONTAINS, "CASCADE Topology"},
      {NAME_ENDS_WITH, ".igs"},
      {NAME_ENDS_WITH, ".iges"}}},
    {"a geometry for Gmsh",
     TO_MESH,
     {{A_LINE_STARTS_WITH, "SetFactory"},
      {A_LINE_STARTS_WITH, "Point("},
      {NAME_ENDS_WITH, ".geo"},
      {NAME_ENDS_WITH, ".geo_unrolled"}}}};

static bool starts_with(const char *at, const char *end, const char *text) {
  const size_t length = strlen(text);
  return (size_t)(end - at) >= length && strncasecmp(at, text, length) == 0;
}

static bool fits(const ndls_gmsh_input *in, clue kind, const char *text) {
  enum { HEAD = 4096 }; /* bytes, enough to get past the comments at the top of a file */
  if (kind == NAME_ENDS_WITH) {
    const char *end = in->path + strlen(in->path);
    if (in->was_gzip && end - in->path > 3 && strcmp(end - 3, ".gz") == 0) end -= 3;
    return (size_t)(end - in->path) >= strlen(text) && starts_with(end - strlen(text), end, text);
  }
  bool is_first = true, starts_line = true;
  for (const char *at = in->start; at < in->end && at - in->start < HEAD; at++) {
    const bool may_start = kind == CONTAINS || (kind == STARTS_WITH ? is_first : starts_line);
    if (may_start && starts_with(at, in->end, text)) return true;
    const bool ends_line = *at == '\n' || *at == '\r', is_blank = *at == ' ' || *at == '\t';
    is_first = is_first && (ends_line || is_blank);
    starts_line = ends_line || (starts_line && is_blank);
  }
  return false;
}

/* Content is trusted before the name. */
static const format *recognize(const ndls_gmsh_input *in) {
  for (int by_name = 0; by_name < 2; by_name++) {
    for (const format *f = formats; f < formats + sizeof formats / sizeof *formats; f++) {
      for (size_t c = 0; c < sizeof f->clues / sizeof *f->clues && f->clues[c].text; c++) {
        const clue kind = f->clues[c].kind;
        if ((kind == NAME_ENDS_WITH) == by_name && fits(in, kind, f->clues[c].text)) return f;
      }
    }
  }
  return NULL;
}

static const char *other_reason(const ndls_gmsh_input *in) {
  if (in->start == in->end) return "it is empty";
  if (fits(in, STARTS_WITH, "$NOD\n") || fits(in, STARTS_WITH, "$NOD\r")) {
    return "it has version 1, so save it again as 4.1 or 2.2";
  }
  if (in->was_gzip && fits(in, STARTS_WITH, "\x89HDF")) {
    return "it is an HDF5 file, which opens once it is unpacked with gunzip";
  }
  if (fits(in, STARTS_WITH, "version https://git-lfs")) {
    return "it is a pointer of Git LFS, so fetch the file with `git lfs pull`";
  }
  if (fits(in, STARTS_WITH, "<!DOCTYPE html") || fits(in, STARTS_WITH, "<html")) {
    return "it is a web page, so download the raw file";
  }
  if (fits(in, STARTS_WITH, "/COM,ANSYS") || fits(in, A_LINE_STARTS_WITH, "NBLOCK,")) {
    return "it is an archive of ANSYS Mechanical, so export the mesh as an Abaqus input file, and "
           "convert that with `meshio convert -o gmsh22 FILE.inp NEW.msh`";
  }
  return "it does not start with $MeshFormat. `meshio convert -o gmsh22 FILE NEW.msh` converts "
         "many other formats";
}

ndls_status ndls_gmsh_refuse_foreign(const ndls_gmsh_input *in) {
  const format *const found = in->start < in->end ? recognize(in) : NULL;
  if (!found) {
    return NDLS_FAIL(in->context, NDLS_ERROR_FORMAT, "%s is not a Gmsh mesh that can be read: %s",
                     in->path, other_reason(in));
  }
  if (in->was_gzip) {
    return NDLS_FAIL(
        in->context, NDLS_ERROR_FORMAT,
        "%s is not a Gmsh mesh, but %s, in a gzip file: unpack it with gunzip, and %s FILE%s",
        in->path, found->what, found->before, found->after);
  }
  const char *const quote = strpbrk(in->path, " ()&;") ? "'" : "";
  return NDLS_FAIL(in->context, NDLS_ERROR_FORMAT, "%s is not a Gmsh mesh, but %s: %s %s%s%s%s",
                   in->path, found->what, found->before, quote, in->path, quote, found->after);
}

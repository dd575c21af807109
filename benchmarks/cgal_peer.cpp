// CGAL's segmentation by shape diameter, with its default settings, as a peer for parts.py.
// Usage: cgal_peer MESH.off LABELS.seg. It prints the CPU seconds that segmenting took.
#include <CGAL/Surface_mesh.h>
#include <CGAL/Exact_predicates_inexact_constructions_kernel.h>
#include <CGAL/Timer.h>
#include <CGAL/mesh_segmentation.h>

#include <cstdio>
#include <fstream>

int main(int argc, char** argv) {
  CGAL::Surface_mesh<CGAL::Exact_predicates_inexact_constructions_kernel::Point_3> shape;
  if (argc != 3 || !CGAL::IO::read_OFF(argv[1], shape)) {
    std::fputs("give a manifold mesh as OFF, and a file for its labels\n", stderr);
    return 1;
  }
  auto segment = shape.add_property_map<CGAL::SM_Face_index, std::size_t>().first;
  CGAL::Timer clock;
  clock.start();
  CGAL::segmentation_via_sdf_values(shape, segment);
  std::printf("%f\n", clock.time());
  std::ofstream labels(argv[2]);
  for (std::size_t label : segment) labels << label << '\n';
}

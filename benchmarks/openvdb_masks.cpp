// The rival of octree_algebra.py: two overlapping balls as OpenVDB MaskGrids.
// Usage: openvdb_masks RADIUS X Y Z THREADS. Prints one line for each row: name, figure, voxels.

#include <openvdb/openvdb.h>
#include <openvdb/tools/Morphology.h>
#include <openvdb/tools/Prune.h>
#include <tbb/global_control.h>

#include <algorithm>
#include <chrono>
#include <cstdio>
#include <string>

using openvdb::Coord;
using openvdb::MaskTree;

// Sets the voxels of a cube whose centres are in the ball.
void fillBall(MaskTree& tree, Coord centre, double radius, Coord corner, int side) {
    double nearest = 0, farthest = 0;
    for (int axis = 0; axis < 3; ++axis) {
        double low = corner[axis] + 0.5 - centre[axis], high = low + side - 1;
        nearest += std::pow(std::max({low, -high, 0.0}), 2);
        farthest += std::pow(std::max(-low, high), 2);
    }
    if (farthest < radius * radius) {
        tree.sparseFill(openvdb::CoordBBox::createCube(corner, side), true);
    } else if (nearest < radius * radius) {
        int half = side / 2;
        for (int k = 0; k < 8; ++k)
            fillBall(tree, centre, radius, corner.offsetBy((k >> 2) * half, (k >> 1 & 1) * half, (k & 1) * half), half);
    }
}

MaskTree::Ptr ball(Coord centre, double radius) {
    auto tree = std::make_shared<MaskTree>();
    fillBall(*tree, centre, radius, Coord(-(1 << 20)), 1 << 21);
    openvdb::tools::prune(*tree);
    return tree;
}

// OpenVDB works in place, so keeping the operand takes a copy. The result is not pruned.
template <typename Work>
void report(const std::string& name, const MaskTree& operand, Work work) {
    using Clock = std::chrono::steady_clock;
    std::chrono::duration<double> whole(1e9), inPlace(1e9);
    unsigned long long voxels = 0;
    for (int repeat = 0; repeat < 7; ++repeat) {
        auto start = Clock::now();
        MaskTree result(operand);
        auto copied = Clock::now();
        work(result);
        auto end = Clock::now();
        whole = std::min<decltype(whole)>(whole, end - start);
        inPlace = std::min<decltype(whole)>(inPlace, end - copied);
        voxels = result.activeVoxelCount();
    }
    std::printf("%s %g %llu\n", name.c_str(), whole.count(), voxels);
    std::printf("%s-in-place %g %llu\n", name.c_str(), inPlace.count(), voxels);
}

int main(int, char** argv) {
    openvdb::initialize();
    tbb::global_control threads(tbb::global_control::max_allowed_parallelism, std::stoi(argv[5]));
    double radius = std::stod(argv[1]);
    auto a = ball(Coord(0), radius);
    auto b = ball(Coord(std::stoi(argv[2]), std::stoi(argv[3]), std::stoi(argv[4])), radius);
    std::printf("bytes %llu %llu\n", (unsigned long long)a->memUsage(), (unsigned long long)a->activeVoxelCount());

    report("union", *a, [&](MaskTree& tree) { tree.topologyUnion(*b, /*preserveTiles=*/true); });
    report("intersection", *a, [&](MaskTree& tree) { tree.topologyIntersection(*b); });
    report("difference", *a, [&](MaskTree& tree) { tree.topologyDifference(*b); });
    for (auto tiles : {openvdb::tools::EXPAND_TILES, openvdb::tools::PRESERVE_TILES})
        report("border", *a, [&](MaskTree& tree) {
            MaskTree inside(*a);
            openvdb::tools::erodeActiveValues(inside, 1, openvdb::tools::NN_FACE, tiles);
            tree.topologyDifference(inside);
        });
}

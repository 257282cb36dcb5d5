// The CPU entry. Python calls it from several threads, each with its own rows and working memory.
#include "row.h"

using namespace pdgsbr;

#ifdef _WIN32
#define EXPORTED __declspec(dllexport)
#else
#define EXPORTED __attribute__((visibility("default")))
#endif

// With a `crew`, there is one row, and other threads may `help` with it.
extern "C" EXPORTED void advance(const Row* rows, int64 count, const Plan* plan, const char* problems, char* states,
                                 char* records, char* working_memory, Crew* crew) {
  for (int64 r = 0; r < count; ++r)
    advance_row(rows[r], *plan, problems, states, records, working_memory + plan->table_bytes, working_memory,
                reinterpret_cast<int64>(crew), [] { return false; });
}

extern "C" EXPORTED void help(const Problem* problem, char* working_memory, Crew* crew, int position, int threads) {
  crew->help(position, threads, workspace_in(working_memory, *problem).scratch);
}

extern "C" EXPORTED void dismiss(Crew* crew) { crew->dismiss(); }

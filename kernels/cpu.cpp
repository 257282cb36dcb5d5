// The CPU entry. Python calls it from several threads, each with its own rows and working memory.
#include "row.h"

using namespace pdgsbr;

#ifdef _WIN32
#define EXPORTED __declspec(dllexport)
#else
#define EXPORTED __attribute__((visibility("default")))
#endif

extern "C" EXPORTED void advance(const Row* rows, int64 count, const Plan* plan, const char* problems, char* states,
                                 char* records, char* working_memory) {
  for (int64 r = 0; r < count; ++r)
    advance_row(rows[r], *plan, problems, states, records, working_memory + plan->table_bytes, working_memory);
}

// Lets a long computation be interrupted: it calls `check` between its parts, which may jump out.
#pragma once

typedef struct Poll {
  void (*check)(void *context);
  void *context;
} Poll;

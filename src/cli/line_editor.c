// Line editing, history and completion for the prompt, by libedit.
#include "cli/line_editor.h"

#include <errno.h>
#include <histedit.h>
#include <lauxlib.h>
#include <locale.h>
#include <signal.h>
#include <stdbool.h>
#include <string.h>

enum { HISTORY_LINES = 1000 };
// The upvalues of `read_line`.
enum { HISTORY_PATH = 1, COMPLETE, EDITOR };

typedef struct Editor {
  EditLine *line;
  History *history;
  lua_State *L;
  const char *prompt;
} Editor;

static Editor *editor_of(EditLine *line) {
  void *editor = NULL;
  el_get(line, EL_CLIENTDATA, &editor);
  return editor;
}

static const char *current_prompt(EditLine *line) {
  return editor_of(line)->prompt;
}

static int call_completion(lua_State *L) {
  const LineInfo *text = lua_touserdata(L, 2);
  lua_pop(L, 1);
  lua_pushlstring(L, text->buffer, (size_t)(text->cursor - text->buffer));
  lua_call(L, 1, 2);
  return 2;
}

// No error may jump across libedit, which would leave the terminal raw.
static unsigned char complete(EditLine *line, int key) {
  (void)key;
  lua_State *L = editor_of(line)->L;
  int top = lua_gettop(L);
  unsigned char outcome = CC_ERROR;
  lua_pushcfunction(L, call_completion);
  lua_pushvalue(L, lua_upvalueindex(COMPLETE));
  lua_pushlightuserdata(L, (void *)el_line(line));
  if (lua_pcall(L, 2, 2, 0) == LUA_OK && lua_type(L, -2) == LUA_TSTRING) {
    el_insertstr(line, lua_tostring(L, -2));
    outcome = CC_REFRESH;
    if (lua_type(L, -1) == LUA_TSTRING) {
      printf("\n%s\n", lua_tostring(L, -1));
      outcome = CC_REDISPLAY;
    }
  }
  lua_settop(L, top);
  return outcome;
}

static void remember(Editor *editor, const char *text, const char *path) {
  if (text[strspn(text, " \t")] == '\0') return;
  HistEvent event;
  history(editor->history, &event, H_ENTER, text);
  if (path) history(editor->history, &event, H_SAVE, path);
}

static void only_interrupt_reading(int signal_number) {
  (void)signal_number;
}

static int read_line(lua_State *L) {
  Editor *editor = lua_touserdata(L, lua_upvalueindex(EDITOR));
  editor->L = L;
  editor->prompt = luaL_checkstring(L, 1);
  struct sigaction previous;
  sigaction(SIGINT, &(struct sigaction){.sa_handler = only_interrupt_reading}, &previous);
  int length = 0;
  const char *text = el_gets(editor->line, &length);
  bool interrupted = length < 0 && errno == EINTR;
  sigaction(SIGINT, &previous, NULL);
  if (!text) {
    lua_pushboolean(L, false);
    return interrupted ? 1 : 0;
  }
  size_t size = strlen(text);
  if (size > 0 && text[size - 1] == '\n') size--;
  remember(editor, lua_pushlstring(L, text, size), lua_tostring(L, lua_upvalueindex(HISTORY_PATH)));
  return 1;
}

static int close_editor(lua_State *L) {
  Editor *editor = lua_touserdata(L, 1);
  if (editor->line) el_end(editor->line);
  if (editor->history) history_end(editor->history);
  return 0;
}

static void configure(Editor *editor, const char *history_path) {
  HistEvent event;
  history(editor->history, &event, H_SETSIZE, HISTORY_LINES);
  history(editor->history, &event, H_SETUNIQUE, 1);
  if (history_path) history(editor->history, &event, H_LOAD, history_path);
  EditLine *line = editor->line;
  el_set(line, EL_CLIENTDATA, editor);
  el_set(line, EL_PROMPT, current_prompt);
  el_set(line, EL_EDITOR, "emacs");
  el_set(line, EL_SIGNAL, 1);
  el_set(line, EL_HIST, history, editor->history);
  el_set(line, EL_ADDFN, "optlua-complete", "Complete a name", complete);
  static const char *const keys[][2] = {
      {"^I", "optlua-complete"},     {"^R", "em-inc-search-prev"},
      {"^W", "ed-delete-prev-word"}, {"\\e[3~", "ed-delete-next-char"},
      {"\\e[1~", "ed-move-to-beg"},  {"\\e[4~", "ed-move-to-end"}};
  for (size_t i = 0; i < sizeof keys / sizeof *keys; i++)
    el_set(line, EL_BIND, keys[i][0], keys[i][1], NULL);
  el_source(line, NULL);
}

int line_editor_open(lua_State *L) {
  lua_settop(L, COMPLETE);
  Editor *editor = lua_newuserdatauv(L, sizeof *editor, 0);
  *editor = (Editor){0};
  lua_createtable(L, 0, 1);
  lua_pushcfunction(L, close_editor);
  lua_setfield(L, -2, "__gc");
  lua_setmetatable(L, -2);
  // libedit drops characters beyond ASCII unless the locale names their encoding.
  if (!setlocale(LC_CTYPE, "") || strcmp(setlocale(LC_CTYPE, NULL), "C") == 0)
    (void)setlocale(LC_CTYPE, "C.UTF-8");
  editor->line = el_init("optlua", stdin, stdout, stderr);
  editor->history = history_init();
  if (!editor->line || !editor->history) return luaL_error(L, "cannot start the line editor");
  configure(editor, lua_tostring(L, HISTORY_PATH));
  lua_pushcclosure(L, read_line, EDITOR);
  return 1;
}

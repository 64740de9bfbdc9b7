#include "cli/arguments.h"

#include <string.h>

void arguments_print_usage(FILE *stream) {
  (void)fputs("usage: optlua [options] [script [arguments]]\n"
              "Runs Lua 5.4 with the optim package loaded. With no script, starts a prompt.\n"
              "\n"
              "  -e code        run the string 'code'\n"
              "  -l name        require 'name' into the global 'name'\n"
              "  -l var=name    require 'name' into the global 'var'\n"
              "  -i             start the prompt after the script\n"
              "  -v, --version  show the version\n"
              "  -E             ignore LUA_INIT, LUA_PATH and LUA_CPATH\n"
              "  -W             turn Lua's warnings on\n"
              "  -h, --help     show this help\n"
              "  --             end the options\n"
              "  -              end the options, and run standard input\n",
              stream);
}

static bool takes_value(char letter) {
  return letter == 'e' || letter == 'l';
}

// 0 for a word that cannot be an option.
static char letter_of(const char *word) {
  if (strcmp(word, "--help") == 0) return 'h';
  if (strcmp(word, "--version") == 0) return 'v';
  if (word[2] != '\0' && !takes_value(word[1])) return 0;
  return word[1];
}

bool arguments_next_option(const Arguments *arguments, int *index, Option *option) {
  if (*index >= arguments->count) return false;
  const char *word = arguments->words[*index];
  if (word[0] != '-' || word[1] == '\0') return false;
  ++*index;
  if (strcmp(word, "--") == 0) return false;
  *option = (Option){.letter = letter_of(word)};
  if (!takes_value(option->letter)) return true;
  if (word[2] != '\0')
    option->value = word + 2;
  else if (*index < arguments->count)
    option->value = arguments->words[(*index)++];
  return true;
}

static bool refuse(const char *fault, const char *word) {
  (void)fprintf(stderr, "optlua: %s '%s'\n", fault, word);
  arguments_print_usage(stderr);
  return false;
}

bool arguments_parse(Arguments *arguments, int count, char **words) {
  *arguments = (Arguments){.count = count, .words = words};
  int index = count > 0 ? 1 : 0;
  for (Option option; arguments_next_option(arguments, &index, &option);) {
    if (takes_value(option.letter) && !option.value)
      return refuse("an argument must follow", words[index - 1]);
    switch (option.letter) {
    case 'e': arguments->has_code = true; break;
    case 'h': arguments->help = true; break;
    case 'i': arguments->interactive = true; break;
    case 'v': arguments->version = true; break;
    case 'E': arguments->ignore_environment = true; break;
    case 'l':
    case 'W': break;
    default: return refuse("unrecognized option", words[index - 1]);
    }
  }
  arguments->script = index;
  return true;
}

/* The prompt command: the text protocol, typed by a person. */
#ifndef CTL_ADMIN_PROMPT_H
#define CTL_ADMIN_PROMPT_H

#include "ctl/common/command.h"

int run_prompt(const struct invocation *call);

#endif

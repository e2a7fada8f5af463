// SPDX-License-Identifier: MIT
/* Model files in a folder of the test's own, which is removed when the test ends. */
#ifndef HARTGW_TESTS_UNIT_MODEL_FILES_H
#define HARTGW_TESTS_UNIT_MODEL_FILES_H

/* For `model_path`. */
const char *model_folder(void);
/* Writes or replaces a model. In `text`, ' stands for ". */
void model_write(const char *name, const char *text);

#endif

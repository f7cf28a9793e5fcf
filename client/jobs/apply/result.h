/* What `job apply` leaves behind: a file on the card, and a note for `status` beside the socket. */
#pragma once

#include "jobs/files/catalog.h"

/* Until the descriptor is closed `status` says nothing, and after that that the apply was cut
 * short. */
int result_begin(const char *socket);
void result_write(const char *socket, const Catalog *catalog, bool touches_card);

/* False if there is nothing to warn of. */
bool result_warning(const char *socket, Why *why);

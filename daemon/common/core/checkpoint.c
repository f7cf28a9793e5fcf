#include "core/checkpoint.h"

#include "wire/protocol.h"

bool name_list_next(const NameList *list, Span *name) {
    name->data = name->data ? name->data + name->length + 1 : list->text;
    name->length = strcspn(name->data, " ");
    return name->data[name->length] == ' ';
}

static void remove_at(NameList *list, size_t offset) {
    char *name = list->text + offset;
    const char *rest = strchr(name, ' ') + 1;

    memmove(name, rest, strlen(rest) + 1);
}

bool name_list_set(NameList *list, const char *name, bool listed) {
    for (Span other = {0}; name_list_next(list, &other);) {
        if (!span_equals(other, name))
            continue;
        if (!listed)
            remove_at(list, (size_t)(other.data - list->text));
        return !listed;
    }
    if (!listed)
        return false;
    while (strlen(list->text) + strlen(name) + 1 > NAME_LIST_BYTES_MAX)
        remove_at(list, 0);
    text_printf(&(Text){list->text, strlen(list->text), sizeof(list->text)}, "%s ", name);
    return true;
}

bool name_list_is_valid(const NameList *list) {
    Span name = {0};

    while (name_list_next(list, &name))
        if (name_problem(name.data, name.length))
            return false;
    return name.length == 0;
}

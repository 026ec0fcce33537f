/* Wait lists. */
#include "wait_list.h"

void wait_list_add(struct wait_list *list, struct waiter *waiter) {
    pthread_mutex_lock(&list->lock);
    waiter->list = list;
    waiter->next = NULL;
    waiter->previous = list->last;
    waiter->is_listed = true;
    if (list->last)
        list->last->next = waiter;
    else
        list->first = waiter;
    list->last = waiter;
    pthread_mutex_unlock(&list->lock);
}

/* The waiter may be gone as soon as it is resumed. */
static void remove_and_resume(struct wait_list *list, struct waiter *waiter) {
    if (waiter->previous)
        waiter->previous->next = waiter->next;
    else
        list->first = waiter->next;
    *(waiter->next ? &waiter->next->previous : &list->last) = waiter->previous;
    waiter->is_listed = false;
    waiter->resume(waiter->context);
}

void waiter_cancel(struct waiter *waiter) {
    struct wait_list *list = waiter->list;
    pthread_mutex_lock(&list->lock);
    if (waiter->is_listed)
        remove_and_resume(list, waiter);
    pthread_mutex_unlock(&list->lock);
}

void wait_list_resume(struct wait_list *list, uint64_t topic, size_t count) {
    if (!list->first)
        return;
    pthread_mutex_lock(&list->lock);
    for (struct waiter *next, *waiter = list->first; waiter && count > 0; waiter = next) {
        next = waiter->next;
        if (waiter->topic == topic) {
            remove_and_resume(list, waiter);
            count--;
        }
    }
    pthread_mutex_unlock(&list->lock);
}

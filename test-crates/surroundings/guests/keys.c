// Calls a function in a chosen round of a thread's key destructors.

#include <pthread.h>
#include <stdint.h>

static pthread_key_t key;
static void (*callback)(void);

static void count_down(void *rounds_left) {
    if ((uintptr_t)rounds_left > 1) {
        pthread_setspecific(key, (void *)((uintptr_t)rounds_left - 1));
    } else {
        callback();
    }
}

void set_callback(void (*function)(void)) {
    callback = function;
    pthread_key_create(&key, count_down);
}

// For the calling thread. The first round is 1.
void *call_in_round(void *round) {
    pthread_setspecific(key, round);
    return 0;
}

// The same, on a thread that Rust knows nothing of. It returns when that thread has ended.
void call_in_round_of_new_thread(void *round) {
    pthread_t thread;
    pthread_create(&thread, 0, call_in_round, round);
    pthread_join(thread, 0);
}

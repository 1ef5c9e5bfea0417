// A library whose constructor calls back into its host. CALLBACK is the function's address.

__attribute__((constructor)) static void on_load(void) {
    ((void (*)(void))CALLBACK)();
}

// Throws a C++ exception, and catches it on the other side of some Rust frames.

extern "C" void throw_seven() {
    throw 7;
}

extern "C" int catch_int(void (*function)(void *), void *argument) {
    try {
        function(argument);
    } catch (int thrown) {
        return thrown;
    }
    return 0;
}

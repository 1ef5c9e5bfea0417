// Runs the workload in a WebAssembly module: node wasm.mjs MODULE THREADS
// For more than one thread, the module must have been built to import a shared memory.
import { readFileSync, writeSync } from "node:fs";
import { Worker, isMainThread, workerData } from "node:worker_threads";

const STACK = 1 << 20;

function instantiate(module, memory) {
  const print_error = (text, length) =>
    writeSync(2, Buffer.from((memory ?? exports.memory).buffer, text, length) + "\n");
  const { exports } = new WebAssembly.Instance(module, { env: { memory, print_error } });
  return exports;
}

if (isMainThread) {
  const module = new WebAssembly.Module(readFileSync(process.argv[2]));
  const threads = Number(process.argv[3]);
  const memory =
    threads > 1 ? new WebAssembly.Memory({ initial: 64, maximum: 1024, shared: true }) : undefined;
  const main = instantiate(module, memory);
  const workload = main.new_workload(threads);
  if (threads === 1) {
    main.work(workload, 0);
  } else {
    const shares = Array.from({ length: threads }, (_, me) => ({
      me,
      stack: main.allocate(STACK, 16) + STACK,
      locals: main.allocate(main.__tls_size.value, main.__tls_align.value),
    }));
    // An error in a worker is thrown here, and ends the process.
    for (const share of shares) {
      new Worker(new URL(import.meta.url), { workerData: { module, memory, workload, ...share } });
    }
  }
} else {
  const { module, memory, workload, me, stack, locals } = workerData;
  const worker = instantiate(module, memory);
  worker.__stack_pointer.value = stack;
  worker.__wasm_init_tls(locals);
  worker.work(workload, me);
}

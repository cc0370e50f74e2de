# Kernel functions written in R, which Python calls back. A handler such as tryCatch(warning = ) leaves by a
# jump, and a jump across Python's stack crashes R. So conditions are held here, and replayed once Python
# has returned.

# `held` is an environment. It gets `conditions`, the warnings and messages, and `jump`, any other
# condition that stopped the function.
kernel_callback <- function(func, held) {
  force(func)
  function(wire) {
    reply <- NULL
    latest <- NULL
    hold <- function(condition) {
      if (inherits(condition, c("warning", "message"))) hold_and_muffle(condition, held) else latest <<- condition
    }
    # Returning from on.exit() ends a jump, whatever began it.
    on.exit({
      if (is.null(reply)) {
        held$jump <- latest
        reply <- list(error = "it was stopped before it returned.")
      }
      return(to_wire(reply, NULL))
    })
    points <- from_wire(wire, NULL)
    reply <- tryCatch(
      withCallingHandlers(list(value = as.matrix(func(points[[1]], points[[2]])) * 1), condition = hold),
      error = function(condition) list(error = conditionMessage(condition)),
      interrupt = function(condition) NULL
    )
  }
}

hold_and_muffle <- function(condition, held) {
  is_warning <- inherits(condition, "warning")
  # The function is called for each block of rows, and one warning is enough.
  if (!is_warning || !conditionMessage(condition) %in% lapply(held$conditions, conditionMessage)) {
    held$conditions <- c(held$conditions, list(condition))
  }
  tryInvokeRestart(if (is_warning) "muffleWarning" else "muffleMessage")
}

replay_conditions <- function(held) {
  for (condition in held$conditions) {
    if (inherits(condition, "warning")) warning(condition) else message(condition)
  }
  if (!is.null(held$jump)) {
    signalCondition(held$jump)
    if (inherits(held$jump, "interrupt")) invokeRestart("abort")
  }
}

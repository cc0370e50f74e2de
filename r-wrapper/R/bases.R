# A spline's columns remember their variable, so that plots and witness() can use that in their place.

bases_of <- function(variables, whole, prefix, data, environment) {
  basis_of <- function(name, expression) {
    value <- whole[[paste(prefix, name)]]
    if (!is.matrix(value) || !called(expression) %in% c("ns", "bs", "poly", "nsk", "pspline", "rcs")) {
      return(NULL)
    }
    arguments <- as.list(expression)[-1]
    argument <- arguments[[c(which(names(arguments) == "x"), which(!nzchar(names(arguments))), 1)[[1]]]]
    variable <- evaluate_columns(list(variable = argument), data, environment)$variable
    # poly(a, b) has several variables.
    if (NCOL(variable) == 1 && !any(grepl(".", colnames(value), fixed = TRUE) & called(expression) == "poly")) {
      list(name = label_of(argument), values = variable, functions = basis_functions(value))
    }
  }
  Map(basis_of, names(variables), variables)
}

# As klr/data/splines.py defines them. Python interpolates any other basis.
basis_functions <- function(value) {
  numbers <- function(values) as.list(as.numeric(values))
  if (class(value)[[1]] %in% c("ns", "bs")) {
    list(
      natural = inherits(value, "ns"), degree = attr(value, "degree"), knots = numbers(attr(value, "knots")),
      boundary = numbers(attr(value, "Boundary.knots")), intercept = as.logical(attr(value, "intercept"))
    )
  } else if (inherits(value, "poly")) {
    coefs <- attr(value, "coefs")
    list(degree = ncol(value), alpha = numbers(coefs$alpha), norm2 = numbers(coefs$norm2))
  }
}

with_basis <- function(columns, basis, rows) {
  if (is.null(basis)) {
    return(columns)
  }
  variable <- plain_column(basis$name, basis$values[rows])
  lapply(seq_along(columns), function(place) {
    c(columns[[place]], list(basis = list(variable = variable, functions = basis$functions, place = place - 1)))
  })
}

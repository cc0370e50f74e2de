library(testthat)
library(klr)

test_check("klr")

# gstat's sequential simulation: gstat_simulation.R POINTS.csv OUTPUT.bin SIDE CELLS RANGE NUGGET COUNT
suppressMessages({library(sp); library(gstat)})
arguments <- commandArgs(TRUE)
number <- as.numeric(arguments[3:7])
points <- read.csv(arguments[1], colClasses = "numeric")
coordinates(points) <- ~x + y
size <- number[1] / number[2]
cells <- SpatialGrid(GridTopology(rep(size / 2, 2), rep(size, 2), rep(number[2], 2)))
model <- vgm(1, "Exp", number[3] / 3, number[4])
set.seed(1)
found <- krige(value ~ 1, points, cells, model, nmax = 32, nsim = number[5], debug.level = 0)
writeBin(unlist(found@data, use.names = FALSE), arguments[2], size = 4)

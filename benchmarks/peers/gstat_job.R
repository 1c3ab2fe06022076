# gstat on one job: gstat_job.R POINTS.csv OUTPUT.bin SIDE CELLS RANGE NUGGET
suppressMessages({library(sp); library(gstat)})
arguments <- commandArgs(TRUE)
number <- as.numeric(arguments[3:6])
points <- read.csv(arguments[1], colClasses = "numeric")
coordinates(points) <- ~x + y
size <- number[1] / number[2]
cells <- SpatialGrid(GridTopology(rep(size / 2, 2), rep(size, 2), rep(number[2], 2)))
found <- krige(value ~ 1, points, cells, vgm(1, "Exp", number[3] / 3, number[4]), nmax = 32, debug.level = 0)
writeBin(c(found$var1.pred, found$var1.var), arguments[2], size = 4)

# Block kriging of log zinc over the polygons in meuse_zones.csv: Rscript make_gstat_zones.R
suppressMessages({library(sp); library(gstat)})
meuse <- read.csv("meuse.csv")
coordinates(meuse) <- ~x + y
corners <- read.csv("meuse_zones.csv")
ring <- function(rows) Polygon(as.matrix(rows[c("x", "y")]), hole = rows$hole[1] == 1)
zone <- function(rows) Polygons(lapply(split(rows, rows$ring), ring), rows$zone[1])
zones <- SpatialPolygons(lapply(split(corners, corners$zone), zone))
models <- list(
  spherical = vgm(0.59, "Sph", 900, 0.05),
  anisotropic = vgm(0.6, "Exp", 400, 0, anis = c(40, 0.4)),
  linear = vgm(0.0006, "Lin", 0, 0.05),
  gaussian = vgm(0.4, "Gau", 500 / sqrt(3), 0.1)
)
points <- list(n = 6000, type = "regular", offset = c(0.5, 0.5))  # 500 by default
found <- data.frame(zone = unique(corners$zone))
for (name in names(models)) {
  job <- gstat(formula = log(zinc) ~ 1, data = meuse, model = models[[name]])
  result <- predict(job, zones, sps.args = points, debug.level = 0)
  found[paste0(name, c("_mean", "_variance"))] <- signif(result@data[c("var1.pred", "var1.var")], 8)
}
write.csv(found, "gstat_zones.csv", row.names = FALSE, quote = FALSE)

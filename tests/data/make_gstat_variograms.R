# Writes gstat_meuse_{variogram,fit,residuals,map}.csv. Needs Debian's r-cran-gstat.
suppressMessages({library(sp); library(gstat)})
data(meuse); coordinates(meuse) <- ~x + y
edges <- seq(0, 1500, 100) + 0.001
binned <- function(...) variogram(log(zinc) ~ 1, meuse, boundaries = edges, ...)
plain <- binned()
covariance <- binned(covariogram = TRUE)
write.csv(data.frame(lag = plain$dist, pairs = plain$np, classical = plain$gamma,
                     robust = binned(cressie = TRUE)$gamma,
                     covariogram = covariance$gamma[covariance$dist > 0],
                     northeast = binned(alpha = 45, tol.hor = 22.5)$gamma),
          "gstat_meuse_variogram.csv", row.names = FALSE)
fit <- fit.variogram(plain, vgm(0.6, "Sph", 900, 0.05))
write.csv(data.frame(nugget = fit$psill[1], psill = fit$psill[2], range = fit$range[2]),
          "gstat_meuse_fit.csv", row.names = FALSE)

# Residuals from a trend and from a drift, and the variogram map.
lagged <- function(formula) variogram(formula, meuse, cutoff = 1201, width = 120.1)
trend <- lagged(log(zinc) ~ x + y)
write.csv(data.frame(lag = trend$dist, trend = trend$gamma,
                     drift = lagged(log(zinc) ~ elev)$gamma),
          "gstat_meuse_residuals.csv", row.names = FALSE)
map <- as.data.frame(variogram(log(zinc) ~ 1, meuse, cutoff = 1201, width = 300.25, map = TRUE))
write.csv(setNames(map[c("map.dx", "map.dy", "map.var1", "map.np.var1")],
                   c("dx", "dy", "value", "pairs")),
          "gstat_meuse_map.csv", row.names = FALSE, na = "nan")

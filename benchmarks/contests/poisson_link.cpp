// The Poisson-link delta-gamma model with Matérn fields, and its index, in TMB.
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_VECTOR(y);
  DATA_MATRIX(X);
  DATA_IVECTOR(year);
  DATA_SPARSE_MATRIX(A);
  DATA_MATRIX(X_grid);  // The covariates that follow the year effects.
  DATA_SPARSE_MATRIX(A_grid);
  DATA_VECTOR(area);
  DATA_STRUCT(spde, R_inla::spde_t);
  DATA_INTEGER(walk);
  DATA_INTEGER(predict);

  PARAMETER_MATRIX(beta);
  PARAMETER_VECTOR(log_kappa);
  PARAMETER_MATRIX(log_sd);
  PARAMETER(log_shape);
  PARAMETER_ARRAY(fields);  // By knot, then the shared field and each year's, then part.
  PARAMETER_VECTOR(epsilon);

  int knots = fields.dim(0), years = fields.dim(1) - 1;
  Type loss = 0;
  matrix<Type> eta = X * beta, surfaces(knots, years), product(knots, years);
  product.setZero();
  for (int part = 0; part < 2; part++) {
    Type kappa = exp(log_kappa(part)), unit = sqrt(Type(4 * M_PI)) * kappa;
    density::GMRF_t<Type> field(R_inla::Q_spde(spde, kappa));
    vector<Type> shared = fields.col(part).col(0), last = Type(0) * shared;
    for (int t = 0; t <= years; t++) {
      vector<Type> own = fields.col(part).col(t);
      Type scale = unit * exp(log_sd(t > 0, part));
      loss += field(vector<Type>((own - last) / scale)) + Type(knots) * log(scale);
      if (t == 0) continue;
      if (walk) last = own;
      surfaces.col(t - 1) = shared + own;
    }
    for (int k = 0; k < A.outerSize(); k++)
      for (typename Eigen::SparseMatrix<Type>::InnerIterator it(A, k); it; ++it)
        eta(it.row(), part) += it.value() * surfaces(k, year(it.row()));
    product += surfaces;
  }
  Type shape = exp(log_shape);
  for (int i = 0; i < y.size(); i++) {
    Type n = exp(eta(i, 0));
    if (y(i) == 0) {
      loss += n;
    } else {
      Type log_p = logspace_sub(Type(0), -n);
      loss -= log_p + dgamma(y(i), shape, exp(eta(i, 0) + eta(i, 1) - log_p) / shape, true);
    }
  }
  if (predict) {
    vector<Type> both = beta.rowwise().sum(), log_index(years);
    vector<Type> covariates = X_grid * vector<Type>(both.tail(X_grid.cols()));
    for (int t = 0; t < years; t++) {
      vector<Type> logs = covariates + A_grid * vector<Type>(product.col(t));
      // The total enters the loss as a plain sum, which keeps the Hessian sparse.
      Type total = (area * exp(logs + both(t))).sum();
      if (epsilon.size()) loss += epsilon(t) * total;
      log_index(t) = log(total);
    }
    ADREPORT(log_index);
  }
  return loss;
}

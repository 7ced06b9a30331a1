! seasonal_seir in logarithms. PAR(1) is beta1 and PAR(2) beta0. x(4:5) is a limit cycle (sin, cos).
module seir
  implicit none
  real(8), parameter :: mu = 0.02d0, sigma = 35.842d0, recovery = 100, two_pi = 2 * acos(-1d0)
end module seir

subroutine func(n, x, free, par, want, rate, by_x, by_par)
  use seir
  integer :: n, free(*), want
  real(8) :: x(n), par(*), rate(n), by_x(*), by_par(*), contact, off_circle
  contact = par(2) * (1 + par(1) * x(5))
  off_circle = 1 - sum(x(4:5)**2)
  rate = [mu * (exp(-x(1)) - 1) - contact * exp(x(3)), &
          contact * exp(x(1) - x(2) + x(3)) - mu - sigma, &
          sigma * exp(x(2) - x(3)) - mu - recovery, &
          off_circle * x(4) + two_pi * x(5), &
          off_circle * x(5) - two_pi * x(4)]
end subroutine func

subroutine stpnt(n, x, par, t)
  use seir
  integer :: n
  real(8) :: x(n), par(*), t, r0, infectious
  par([1, 2, 11]) = [0, 1800, 1]
  r0 = par(2) * sigma / ((mu + sigma) * (mu + recovery))
  infectious = mu * (r0 - 1) / par(2)
  x(1:3) = log([1 / r0, infectious * (mu + recovery) / sigma, infectious])
  x(4:5) = [sin(two_pi * t), cos(two_pi * t)]
end subroutine stpnt

subroutine bcnd()
end subroutine bcnd

subroutine pvls()
end subroutine pvls

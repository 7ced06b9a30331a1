! pulse_sirs as a boundary value problem in t / tau. PAR(1) is tau; the pulse is the boundary condition.
module sirs
  implicit none
  real(8), parameter :: births = 2, deaths = 0.1d0, beta = 0.02d0
  real(8), parameter :: waning = 0.2d0, recovery = 0.1d0, share = 0.5d0
end module sirs

subroutine func(n, x, free, par, want, rate, by_x, by_par)
  use sirs
  integer :: n, free(*), want
  real(8) :: x(n), par(*), rate(n), by_x(*), by_par(*)
  associate (S => x(1), I => x(2), R => x(3))
    rate = par(1) * [births - (deaths + beta * I) * S + waning * R, &
                     (beta * S - recovery - deaths) * I, &
                     recovery * I - (waning + deaths) * R]
  end associate
end subroutine func

subroutine stpnt(n, x, par, t)
  use sirs
  integer :: n
  real(8) :: x(n), par(*), t, immune
  par(1) = 1
  immune = share * exp(-(waning + deaths) * t) / (1 - (1 - share) * exp(-waning - deaths))
  x = births / deaths * [1 - immune, 0d0, immune]
end subroutine stpnt

subroutine bcnd(n, par, free, count, first, last, mismatch, want, by_all)
  use sirs
  integer :: n, free(*), count, want
  real(8) :: par(*), first(n), last(n), mismatch(count), by_all(*)
  mismatch = first - last - share * last(1) * [-1, 0, 1]
end subroutine bcnd

subroutine pvls()
end subroutine pvls

! duffing. PAR(1) is omega and PAR(2) is F. x(3:4) is a limit cycle (sin, cos) that drives it.
subroutine func(n, x, free, par, want, rate, by_x, by_par)
  implicit none
  integer :: n, free(*), want
  real(8) :: x(n), par(*), rate(n), by_x(*), by_par(*), off_circle
  off_circle = 1 - sum(x(3:4)**2)
  rate = [x(2), &
          par(2) * x(4) - 0.2d0 * x(2) - x(1) * (1 + x(1)**2), &
          off_circle * x(3) + par(1) * x(4), &
          off_circle * x(4) - par(1) * x(3)]
end subroutine func

subroutine stpnt(n, x, par, t)
  implicit none
  integer :: n
  real(8) :: x(n), par(*), t
  real(8), parameter :: two_pi = 2 * acos(-1d0)
  par([1, 2, 11]) = [0.3d0, 0d0, two_pi / 0.3d0]
  x = [0d0, 0d0, sin(two_pi * t), cos(two_pi * t)]
end subroutine stpnt

subroutine bcnd()
end subroutine bcnd

subroutine pvls()
end subroutine pvls

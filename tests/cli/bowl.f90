! The sum of i (x(i) - i)**2 / 2 over three variables.
program bowl
  implicit none
  double precision, parameter :: minimum(3) = [1, 2, 3]
  double precision :: x(3)
  integer :: status

  do
    read (*, *, iostat=status) x
    if (status /= 0) exit
    write (*, '(4D26.17)') sum(minimum * (x - minimum)**2) / 2, minimum * (x - minimum)
    flush (6)
  end do
end program bowl

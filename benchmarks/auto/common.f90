! AUTO calls these two for every problem; no workload has integral conditions or an objective.
subroutine icnd()
end subroutine icnd

subroutine fopt()
end subroutine fopt

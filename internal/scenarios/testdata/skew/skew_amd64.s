#include "textflag.h"

// It is called as the vDSO's function is: the clock in DI, the result at SI.
TEXT clockGettime<>(SB), NOSPLIT|NOFRAME, $0
	MOVQ  $228, AX // SYS_clock_gettime
	SYSCALL
	TESTL DI, DI   // CLOCK_REALTIME is 0
	JNE   done
	MOVQ  ·skewSeconds(SB), CX
	ADDQ  CX, (SI)

done:
	RET

TEXT ·skewClock(SB), NOSPLIT, $0
	LEAQ clockGettime<>(SB), AX
	MOVQ AX, runtime·vdsoClockgettimeSym(SB)
	RET

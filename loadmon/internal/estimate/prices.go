package estimate

import "time"

// A saturated node finishes too little to show how much is asked of it. That may show only once
// caches or rescuers help, so a rise in load is still put down to a crowd seen this much later.
const onsetLength = 15 * time.Second

// prices chooses the times at which the cost of work can be measured.
//
// It keeps a curve for requests and one for statements, since a query cache spares no request, a page
// cache hides statements, and a node may see only one of the two.
type prices struct {
	lower, upper         float64
	requests, statements curve

	wasHeavy   bool          // the previous unaided level
	onsetLeft  time.Duration // of onsetLength
	onsetLevel float64       // the highest level since the onset
	// onDemand is set once load has turned heavy with nothing spared, so the caches are not always on.
	onDemand bool
}

// unaided is the level that the work spared in a moment would bring, or 0 if that is unknown.
func (p *prices) unaided(moment Sample) float64 {
	return max(p.requests.unaided(moment.Requests, moment.level()), p.statements.unaided(moment.Statements, moment.level()))
}

// learn takes a peak's rate from the rise alone, since at an onset the stretch reaches back to before it.
func (p *prices) learn(levels Levels, moment, rise, stretch Sample) {
	if levels.Highest() > p.upper && !p.wasHeavy {
		p.beginOnset(moment)
	}
	p.wasHeavy = levels.Unaided > p.upper

	if p.onsetLeft > 0 {
		p.onsetLeft -= moment.Span
		p.onsetLevel = max(p.onsetLevel, levels.Highest())
		p.requests.learnPeak(stretch.Requests, point{rise.Requests.demand(), p.onsetLevel})
		p.statements.learnPeak(stretch.Statements, point{rise.Statements.demand(), p.onsetLevel})
	}
	p.requests.learnRelief(stretch.Requests, stretch.level())
	p.statements.learnRelief(stretch.Statements, stretch.level())
	if p.isCalm(levels, moment, stretch) {
		p.requests.learnCalm(stretch.Requests, stretch.level(), moment.Span)
		p.statements.learnCalm(stretch.Statements, stretch.level(), moment.Span)
	}
}

func (p *prices) beginOnset(moment Sample) {
	p.onsetLeft, p.onsetLevel = onsetLength, 0
	p.onDemand = p.onDemand || !moment.aided()
	p.requests.awaitsPeak, p.statements.awaitsPeak = true, true
}

// isCalm does not mistake a crowd that is being absorbed for the site's usual traffic.
func (p *prices) isCalm(levels Levels, moment, stretch Sample) bool {
	if stretch.Span < stretchLength || p.onDemand && stretch.aided() {
		return false
	}
	return max(levels.Unaided, moment.Priced, moment.level(), stretch.level()) < p.lower
}

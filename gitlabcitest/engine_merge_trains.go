package gitlabcitest

import (
	"slices"
	"time"
)

// carState is a merge request's place on the train of main. A car that fails is
// deleted, so each one is either active or merged.
type carState struct {
	id           int64
	mergeRequest *mergeRequestState
	user         *userState
	pipeline     *pipelineState // nil until a worker has come

	created, updated, merged time.Time
}

func (c *carState) isActive() bool { return c.merged.IsZero() }

func (m *mergeRequestState) car() *carState {
	return find(m.project.cars, func(c *carState) bool { return c.mergeRequest == m })
}

// autoMerges reports whether the merge request is on the train, or will join it.
func (m *mergeRequestState) autoMerges() bool { return m.state == opened && m.mergeUser != nil }

// addToTrain takes a merge request whose pipeline has stopped or, with whenPassed,
// one whose pipeline has not. It refuses all others, as GitLab does.
func (w *world) addToTrain(m *mergeRequestState, user *userState, whenPassed bool) (accepted bool) {
	p := m.headPipeline
	if !m.isMergeable() || !m.isCurrent(p) || whenPassed == (p.status.Finished() || isAny(p.status, manual, scheduled, canceling)) {
		return false
	}
	if m.mergeUser = user; !whenPassed {
		w.addCar(m)
	}
	return true
}

func (w *world) addCar(m *mergeRequestState) {
	w.lastCarID++
	m.project.cars = append(m.project.cars, &carState{id: w.lastCarID, mergeRequest: m, user: m.mergeUser, created: w.now, updated: w.now})
	w.refreshTrainLater(m.project)
}

// cancelAutoMerge takes the merge request off the train, or stops it from joining.
func (w *world) cancelAutoMerge(m *mergeRequestState) {
	if !m.autoMerges() {
		return
	}
	m.mergeUser = nil
	if car := m.car(); car != nil {
		m.project.cars = without(m.project.cars, car)
		w.cancelCarPipeline(car)
		w.refreshTrainLater(m.project)
	}
}

func (w *world) cancelCarPipeline(car *carState) {
	if car.pipeline != nil {
		w.cancelPipeline(car.pipeline, w.inBackground)
	}
}

func (w *world) refreshTrainLater(project *projectState) {
	if slices.ContainsFunc(project.mergeRequests, (*mergeRequestState).autoMerges) {
		w.inBackground(func() { w.refreshTrain(project) })
	}
}

// refreshTrain gives each car a pipeline on top of the car ahead, drops those that
// failed, and merges those at the front that passed.
func (w *world) refreshTrain(project *projectState) {
	base := project.head(defaultRef)
	for _, car := range filter(project.cars, (*carState).isActive) {
		switch m, p := car.mergeRequest, car.pipeline; {
		case p == nil || p.deleted || p.commit.parents[0] != base:
			w.cancelCarPipeline(car)
			car.pipeline, car.updated = w.startOnMergeCommit(m, "train", base, car.user), w.now
		case p.status.Finished() && p.status != success:
			w.cancelAutoMerge(m)
			continue
		case p.status == success && base == project.head(defaultRef):
			car.merged, car.updated = w.now, w.now
			w.merge(m, p.commit, car.user)
		}
		base = car.pipeline.commit
	}
	for _, m := range project.mergeRequests {
		if m.autoMerges() && m.car() == nil && m.isCurrent(m.headPipeline) && m.headPipeline.status == success {
			w.addCar(m)
		}
	}
}

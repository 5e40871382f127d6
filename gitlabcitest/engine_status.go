package gitlabcitest

import (
	"slices"

	"github.com/gitlabci/gitlabci"
)

const (
	created   = gitlabci.StatusCreated
	pending   = gitlabci.StatusPending
	running   = gitlabci.StatusRunning
	success   = gitlabci.StatusSuccess
	failed    = gitlabci.StatusFailed
	canceling = gitlabci.StatusCanceling
	canceled  = gitlabci.StatusCanceled
	skipped   = gitlabci.StatusSkipped
	manual    = gitlabci.StatusManual
	scheduled = gitlabci.StatusScheduled

	// A job that may fail counts as one of these two among other jobs.
	tolerated gitlabci.Status = "failed or canceled, and allowed to"
	optional  gitlabci.Status = "manual, and allowed to fail"
)

func isAny(status gitlabci.Status, among ...gitlabci.Status) bool {
	return slices.Contains(among, status)
}

func isCancelable(status gitlabci.Status) bool { return !status.Finished() && status != canceling }

// statusSet holds the statuses that occur in a set of jobs.
type statusSet []gitlabci.Status

func statusesOf(jobs []*jobState) (set statusSet) {
	for _, j := range jobs {
		set.add(j)
	}
	return set
}

func (s *statusSet) add(j *jobState) {
	status := j.status
	switch {
	case j.spec.AllowFailure && isAny(status, failed, canceled):
		status = tolerated
	case j.spec.AllowFailure && status == manual:
		status = optional
	}
	if !s.has(status) {
		*s = append(*s, status)
	}
}

func (s statusSet) has(wanted ...gitlabci.Status) bool {
	return slices.ContainsFunc(s, func(status gitlabci.Status) bool { return isAny(status, wanted...) })
}

func (s statusSet) only(allowed ...gitlabci.Status) bool {
	return !slices.ContainsFunc(s, func(status gitlabci.Status) bool { return !isAny(status, allowed...) })
}

// composite is the status of the jobs taken together.
func (s statusSet) composite() gitlabci.Status {
	switch {
	case len(s) > 0 && s.only(skipped, optional):
		return skipped
	case s.only(success, skipped, tolerated, optional):
		return success
	case s.only(created, tolerated, optional):
		return created
	case s.only(canceled, success, skipped, tolerated, optional):
		return canceled
	case s.only(pending, created, skipped, tolerated, optional):
		return pending
	case s.has(running, pending):
		return running
	case s.has(manual):
		return manual
	case s.has(scheduled):
		return scheduled
	case s.has(created):
		return running
	case s.has(canceling):
		return canceling
	}
	return failed
}

// asNeeds is the composite for a job that needs these jobs, which never runs
// on success without one of them.
func (s statusSet) asNeeds() gitlabci.Status {
	if s.has(skipped, optional) {
		return skipped
	}
	return s.composite()
}

// goesOnAfter reports whether the job runs when what lies before it has ended so.
func (j *Job) goesOnAfter(before gitlabci.Status) bool {
	switch j.When {
	case WhenOnFailure:
		return before == failed
	case WhenAlways:
		return before != canceled
	default:
		return before == success || before == skipped && j.Needs == nil
	}
}

package gitlabci

import "slices"

// Event is a change of status that [PipelinesService.Watch] saw.
type Event struct {
	// Pipeline is the one that changed, or that Job belongs to.
	Pipeline *Pipeline
	// Job is nil when the pipeline itself changed.
	Job *Job
	// Previous is the status before, or empty when first seen.
	Previous Status
	// Err says why a downstream pipeline could not be read. The watch goes on.
	Err error `json:"-"`
}

// MarshalJSON also saves the text of Err.
func (e Event) MarshalJSON() ([]byte, error) {
	type fields Event
	return marshalWithErr(fields(e), e.Err)
}

// UnmarshalJSON restores Err as an error with the same text.
func (e *Event) UnmarshalJSON(data []byte) error {
	type fields Event
	return unmarshalWithErr(data, (*fields)(e), &e.Err)
}

// watchedTree has the pipelines of a tree, each after its parent. A later state of the
// tree has the same ones in the same places, and perhaps more.
type watchedTree []watchedPipeline

type watchedPipeline struct {
	pipeline *Pipeline
	status   Status // the last that could be believed
	ended    bool
	jobs     []*Job // every attempt that has been seen, oldest first
	err      error
}

// changes puts causes before effects: a start runs down the tree, and an end up it.
func changes(before, after watchedTree) []Event {
	var starts []Event
	ends := make([][]Event, len(after))
	for i, now := range after {
		var was watchedPipeline
		if i < len(before) {
			was = before[i]
		}
		own := Event{Pipeline: now.pipeline, Previous: was.status, Err: now.err}
		if now.status != was.status && !now.ended {
			starts = append(starts, own)
		}
		known := jobsByID(was.jobs)
		for _, job := range now.jobs {
			event := Event{Pipeline: now.pipeline, Job: job}
			if known[job.ID] != nil {
				if event.Previous = known[job.ID].Status; event.Previous == job.Status {
					continue
				}
			}
			if job.IsTrigger && job.Status.Finished() {
				ends[i] = append(ends[i], event)
			} else {
				starts = append(starts, event)
			}
		}
		if now.status != was.status && now.ended || now.err != nil && was.err == nil {
			ends[i] = append(ends[i], own)
		}
	}
	slices.Reverse(ends)
	return append(starts, slices.Concat(ends...)...)
}

package gitlabci

import (
	"maps"
	"slices"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/gitlabci/gitlabci/internal/codec"
)

type plainJob Job

// wireJob sets IsTrigger. Only the presence of downstream_pipeline, null or not,
// tells a trigger job from any other.
type wireJob struct {
	*plainJob
	Downstream presentPipeline `json:"downstream_pipeline"`
	Saved      *bool           `json:"is_trigger"` // in a Job that was saved as JSON
}

func (w *wireJob) finish() {
	w.DownstreamPipeline, w.IsTrigger = w.Downstream.pipeline, w.Downstream.present
	if w.Saved != nil {
		w.IsTrigger = *w.Saved
	}
}

func readJob(dec *jsontext.Decoder, job *Job) error {
	wire := wireJob{plainJob: (*plainJob)(job)}
	err := json.UnmarshalDecode(dec, &wire)
	wire.finish()
	return err
}

// readUsualJobs tries a page of jobs, the bulk of what clients read, without any
// of the readers: having them at all slows every field. It reports false for a
// page that needs one, or that is faulty.
func readUsualJobs(body []byte) ([]*Job, bool) {
	page := usualJobs{body: body, jobs: []*Job{}}
	err := json.Unmarshal(body, &page, codec.TolerantSyntax)
	return page.jobs, err == nil
}

type usualJobs struct {
	body []byte
	jobs []*Job
}

// UnmarshalJSONFrom decodes only once what the jobs of a page have in common.
func (p *usualJobs) UnmarshalJSONFrom(dec *jsontext.Decoder) error {
	if token, err := dec.ReadToken(); err != nil || token.Kind() != '[' {
		return ErrUnexpectedResponse
	}
	wire := struct {
		wireJob
		User      codec.Repeated[*User]            `json:"user"`
		Commit    codec.Repeated[*Commit]          `json:"commit"`
		Project   codec.Repeated[*JobProject]      `json:"project"`
		Pipeline  codec.Repeated[*PipelineSummary] `json:"pipeline"`
		Runner    codec.Repeated[*RunnerSummary]   `json:"runner"`
		Manager   codec.Repeated[*RunnerManager]   `json:"runner_manager"`
		Tags      codec.Repeated[*[]string]        `json:"tag_list"`
		Artifacts jobArtifacts                     `json:"artifacts"`
		// Plain numbers are quicker to read than Seconds and Percent, which have methods.
		PlainDuration float64  `json:"duration"`
		PlainQueued   float64  `json:"queued_duration"`
		PlainCoverage *float64 `json:"coverage"`
	}{
		User: codec.RepeatedIn(p.body, cloneUser), Commit: codec.RepeatedIn(p.body, cloneCommit),
		Project: codec.RepeatedIn(p.body, cloneFlat[JobProject]), Pipeline: codec.RepeatedIn(p.body, cloneFlat[PipelineSummary]),
		Runner: codec.RepeatedIn(p.body, cloneRunner), Manager: codec.RepeatedIn(p.body, cloneFlat[RunnerManager]),
		Tags: codec.RepeatedIn(p.body, func(tags *[]string) *[]string { return new(slices.Clone(*tags)) }),
	}
	for dec.PeekKind() == '{' {
		job := new(Job)
		wire.wireJob, wire.Artifacts.job = wireJob{plainJob: (*plainJob)(job)}, job
		wire.PlainDuration, wire.PlainQueued, wire.PlainCoverage = 0, 0, nil
		if err := json.UnmarshalDecode(dec, &wire); err != nil {
			return err
		}
		wire.finish()
		job.Duration, job.QueuedDuration, job.Coverage = Seconds(wire.PlainDuration), Seconds(wire.PlainQueued), (*Percent)(wire.PlainCoverage)
		job.User, job.Commit, job.Project, job.Pipeline = wire.User.Take(), wire.Commit.Take(), wire.Project.Take(), wire.Pipeline.Take()
		job.Runner, job.RunnerManager = wire.Runner.Take(), wire.Manager.Take()
		if tags := wire.Tags.Take(); tags != nil {
			job.TagList = *tags
		}
		p.jobs = append(p.jobs, job)
	}
	if token, err := dec.ReadToken(); err != nil || token.Kind() != ']' {
		return ErrUnexpectedResponse
	}
	return nil
}

// jobArtifacts reads the artifacts of every job into one slice, and gives each job
// a copy. That is quicker than growing a slice for each.
type jobArtifacts struct {
	job  *Job
	read []JobArtifact
}

func (a *jobArtifacts) UnmarshalJSONFrom(dec *jsontext.Decoder) error {
	err := json.UnmarshalDecode(dec, &a.read)
	a.job.Artifacts = slices.Clone(a.read)
	return err
}

// cloneFlat copies a struct that holds no slice, map or pointer.
func cloneFlat[T any](value *T) *T { return new(*value) }

func cloneUser(u *User) *User {
	clone := *u
	clone.CustomAttributes = slices.Clone(u.CustomAttributes)
	return &clone
}

func cloneCommit(c *Commit) *Commit {
	clone := *c
	clone.ParentIDs, clone.Trailers, clone.ExtendedTrailers = slices.Clone(c.ParentIDs), maps.Clone(c.Trailers), maps.Clone(c.ExtendedTrailers)
	for name, values := range c.ExtendedTrailers {
		clone.ExtendedTrailers[name] = slices.Clone(values)
	}
	return &clone
}

func cloneRunner(r *RunnerSummary) *RunnerSummary {
	clone := *r
	if r.CreatedBy != nil {
		clone.CreatedBy = cloneUser(r.CreatedBy)
	}
	return &clone
}

type presentPipeline struct {
	present  bool
	pipeline *PipelineSummary
}

func (p *presentPipeline) UnmarshalJSONFrom(dec *jsontext.Decoder) error {
	p.present = true
	return json.UnmarshalDecode(dec, &p.pipeline)
}

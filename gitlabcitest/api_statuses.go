package gitlabcitest

import (
	"cmp"
	"fmt"
	"math"
	"net/http"
	"slices"
	"strconv"

	"github.com/gitlabci/gitlabci"
)

type wireCommitStatus struct {
	ID           int64           `json:"id"`
	SHA          string          `json:"sha"`
	Ref          string          `json:"ref"`
	Status       gitlabci.Status `json:"status"`
	Name         string          `json:"name"`
	TargetURL    *string         `json:"target_url"`
	Description  *string         `json:"description"`
	CreatedAt    wireTime        `json:"created_at"`
	StartedAt    wireTime        `json:"started_at"`
	FinishedAt   wireTime        `json:"finished_at"`
	AllowFailure bool            `json:"allow_failure"`
	Coverage     *float64        `json:"coverage"`
	PipelineID   int64           `json:"pipeline_id"`
	Author       wireUser        `json:"author"`
}

func (w *world) wireCommitStatus(j *jobState) wireCommitStatus {
	p := j.pipeline
	wire := wireCommitStatus{
		ID: j.id, SHA: p.commit.sha, Ref: shortRef(p.ref), Status: j.status, Name: j.spec.Name,
		CreatedAt: wireTime(j.created), StartedAt: wireTime(j.started), FinishedAt: wireTime(j.finished),
		AllowFailure: j.spec.AllowFailure, Coverage: j.coverage(), PipelineID: p.id, Author: w.wireUser(j.user),
	}
	if j.external != nil {
		wire.TargetURL, wire.Description = orNull(j.external.targetURL), orNull(j.external.description)
	}
	return wire
}

// pipelinesFor returns the pipelines of a full SHA that the call's ref and pipeline_id allow.
func (c *call) pipelinesFor(sha string) []*pipelineState {
	ref, id := c.text("ref"), int64(parsed(c.params, "pipeline_id", 0, strconv.Atoi))
	return filter(c.project.pipelines, func(p *pipelineState) bool {
		return p.commit.sha == sha && p.countsAsCI() && wanted(ref, shortRef(p.ref)) && (id == 0 || id == p.id)
	})
}

func listCommitStatuses(c *call) reply {
	if c.project.commit(c.args["sha"]) == nil {
		return notFound("Commit")
	}
	all, stage, name := c.flag("all", false), c.text("stage"), c.text("name")
	var jobs []*jobState
	for _, p := range c.pipelinesFor(c.args["sha"]) { // a short SHA exists, but matches none
		jobs = append(jobs, filter(p.jobs, func(j *jobState) bool {
			return (all || !j.isRetried()) && wanted(stage, j.spec.Stage) && wanted(name, j.spec.Name)
		})...)
	}
	if c.oneOf("order_by", "id", "pipeline_id") == "id" {
		slices.SortFunc(jobs, func(a, b *jobState) int { return cmp.Compare(a.id, b.id) })
	}
	return offsetPage(c, inDirection(c, "asc", jobs), c.wireCommitStatus)
}

func createCommitStatus(c *call) reply {
	c.notBlank("state")
	status := gitlabci.Status(c.oneOf("state", "", "pending", "running", "success", "failed", "canceled", "skipped"))
	name := c.textOr("name", c.textOr("context", "default"))
	report := externalState{description: c.text("description"), targetURL: c.text("target_url")}
	report.coverage = parsed(c.params, "coverage", nil, func(text string) (*float64, error) {
		percent, err := strconv.ParseFloat(text, 64)
		if math.IsNaN(percent) || math.IsInf(percent, 0) { // JSON has no such numbers
			err = strconv.ErrRange
		}
		return &percent, err
	})
	commit := c.project.commit(c.args["sha"])
	if commit == nil {
		return notFound("Commit")
	}
	switch pipelines, ref := c.pipelinesFor(commit.sha), c.textOr("ref", commit.branch); {
	case c.failed():
		return c.badParams()
	case len(pipelines) > 0:
		return c.reportStatus(pipelines[len(pipelines)-1], name, status, report)
	case ref == "":
		return notFound("References for commit")
	case c.has("pipeline_id"):
		return notFound("Pipeline for pipeline_id, sha and ref")
	default: // the new pipeline stays even if the report is then refused
		p := &pipelineState{project: c.project, ref: branchPrefix + ref, commit: commit, source: gitlabci.SourceExternal, user: c.user}
		return c.reportStatus(c.startPipeline(p, nil), name, status, report)
	}
}

// eventFor has the words by which GitLab's refusals name a change of status.
var eventFor = map[gitlabci.Status]string{pending: "enqueue", running: "run", skipped: "skip", success: "succeed", failed: "drop", canceled: "cancel"}

func (c *call) reportStatus(p *pipelineState, name string, status gitlabci.Status, report externalState) reply {
	j := p.openExternal(name, c.user)
	switch {
	case name == "":
		return invalidField("name", "can't be blank")
	case slices.Contains(p.order, name):
		return invalidField("name", "has already been taken")
	case longerThan(maxText, report.description):
		return invalidField("description", tooLong(maxText))
	case longerThan(maxText, report.targetURL):
		return invalidField("target_url", tooLong(maxText))
	case c.has("target_url") && !isWebAddress(report.targetURL):
		return invalidField("target_url", "is blocked: Only allowed schemes are http, https")
	case j == nil:
		j = c.addExternal(p, name, c.user)
	case !j.canBecome(status):
		event := eventFor[status]
		return message(http.StatusBadRequest, fmt.Sprintf("Cannot transition status via :%s from :%s (Reason(s): Status cannot transition via %q)", event, j.status, event))
	}
	kept := j.external
	kept.description, kept.targetURL = c.textOr("description", kept.description), cmp.Or(report.targetURL, kept.targetURL)
	kept.coverage = cmp.Or(report.coverage, kept.coverage)
	c.setJobStatus(j, status)
	return jsonReply(http.StatusCreated, c.wireCommitStatus(j))
}

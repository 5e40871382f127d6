package soak

import (
	"errors"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/gitlabcitest"
	"github.com/gitlabci/gitlabci/internal/sharedtest"
)

// soakWorker has a project to itself, and makes each write at most once, so that
// the server's state tells how often it took effect.
type soakWorker struct {
	t       *testing.T
	server  *gitlabcitest.Server
	client  *gitlabci.Client
	auditor *gitlabci.Client // It meets no faults.
	project gitlabci.Project
	dice    *rand.Rand

	pipelines []*gitlabci.Pipeline // These are known to exist.
	jobs      []*gitlabci.Job      // These belong to the last of them.
	writes    map[string]error     // The key is "kind ref".
	scenes    []playedScene
}

func (w *soakWorker) call(name string) {
	x, c := w.t.Context(), w.client
	if w.dice.IntN(8) == 0 {
		w.playScene(name)
		return
	}
	if len(w.pipelines) == 0 || w.dice.IntN(8) == 0 {
		w.server.AddBranch(w.project, name)
		p, err := c.Pipelines.Create(x, w.project, &gitlabci.CreatePipelineOptions{Ref: name})
		if w.writes["pipeline "+name] = err; err == nil {
			w.pipelines, w.jobs = append(w.pipelines, p), nil
		}
		return
	}
	last := w.pipelines[len(w.pipelines)-1]
	fresh := func(write string) bool { _, made := w.writes[write]; return !made }
	switch choice, oldest := w.dice.IntN(9), w.pipelines[0]; {
	case w.jobs == nil:
		w.jobs = sharedtest.Must(c.Jobs.ListForPipeline(w.project, last.ID, nil).Collect(x)) // They come as unit, deploy, build.
	case choice == 0 && fresh("deploy "+last.Ref):
		w.writes["deploy "+last.Ref] = sharedtest.ErrOf(c.Jobs.Play(x, w.project, w.jobs[1].ID, nil))
	case choice == 1 && fresh("unit "+last.Ref):
		w.writes["unit "+last.Ref] = sharedtest.ErrOf(c.Pipelines.Retry(x, w.project, last.ID))
	case choice == 2 && fresh("build "+last.Ref):
		w.writes["build "+last.Ref] = sharedtest.ErrOf(c.Jobs.Retry(x, w.project, w.jobs[2].ID, nil))
	case choice == 3:
		w.writes["variable "+name] = sharedtest.ErrOf(c.Variables.Create(x, w.project, &gitlabci.CreateVariableOptions{Key: name, Value: secretValue}))
	case choice == 4 && oldest != last && fresh("deploy "+oldest.Ref) && fresh("unit "+oldest.Ref) && fresh("build "+oldest.Ref):
		w.writes["delete "+oldest.Ref], w.pipelines = c.Pipelines.Delete(x, w.project, oldest.ID), w.pipelines[1:]
		delete(w.writes, "pipeline "+oldest.Ref)
	case choice == 5:
		assert.Equal(w.t, soakLog, sharedtest.Must(sharedtest.ReadAll(c.Jobs.Log(x, w.project, w.jobs[2].ID, nil))))
	case choice == 6:
		archive := sharedtest.Must(sharedtest.ReadAll(c.Artifacts.Open(x, w.project, gitlabci.ArtifactSource{JobID: w.jobs[2].ID})))
		assert.Len(w.t, archive, int(w.jobs[2].ArtifactsFile.Size))
	case choice == 7:
		list := sharedtest.Must(c.Pipelines.List(w.project, &gitlabci.ListPipelinesOptions{ListOptions: gitlabci.ListOptions{PerPage: 6}}).Collect(x))
		ids := sharedtest.Mapped(list, func(p *gitlabci.PipelineSummary) int64 { return p.ID })
		assert.Subset(w.t, ids, sharedtest.Mapped(w.pipelines, func(p *gitlabci.Pipeline) int64 { return p.ID }))
		assert.Len(w.t, slices.Compact(slices.Sorted(slices.Values(ids))), len(ids))
	default:
		assert.Equal(w.t, last.Ref, sharedtest.Must(c.Pipelines.Get(x, w.project, last.ID)).Ref)
	}
}

// audit holds each write's result against what the server has.
func (w *soakWorker) audit(outcomes map[string]int) {
	x, c, effects := w.t.Context(), w.auditor, map[string]int{}
	for _, p := range sharedtest.Must(c.Pipelines.List(w.project, nil).Collect(x)) {
		effects["pipeline "+p.Ref]++
		effects["build "+p.Ref], effects["unit "+p.Ref] = -1, -1 // The first runs are no writes of ours.
	}
	for _, j := range sharedtest.Must(c.Jobs.List(w.project, nil).Collect(x)) {
		if !j.StartedAt.IsZero() {
			effects[j.Name+" "+j.Ref]++
		}
	}
	for _, v := range sharedtest.Must(c.Variables.List(w.project, nil).Collect(x)) {
		effects["variable "+v.Key]++
	}

	for write, err := range w.writes {
		times := effects[write]
		if ref, isDelete := strings.CutPrefix(write, "delete "); isDelete {
			times = 1 - effects["pipeline "+ref]
		}
		outcomes[w.judge(write, err, times)]++
	}
	for _, played := range w.scenes {
		outcome := w.judge(played.name, played.err, played.effects())
		if outcomes[outcome]++; outcome == "done" {
			outcomes[played.name]++
		}
	}
}

// judge checks that a write's error tells the truth about how many times it took effect.
func (w *soakWorker) judge(write string, err error, times int) (outcome string) {
	if err == nil {
		assert.Equal(w.t, 1, times, write)
		return "done"
	}
	assertNoSecret(w.t, err.Error())
	if errors.Is(err, gitlabci.ErrOutcomeUnknown) {
		assert.Contains(w.t, []int{0, 1}, times, "%s: %v", write, err)
		return map[int]string{0: "unknown, not done", 1: "unknown, done"}[times]
	}
	assert.Zero(w.t, times, "%s: %v", write, err)
	return "failed"
}

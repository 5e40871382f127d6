package soak

import (
	"errors"
	"fmt"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/gitlabcitest"
	"github.com/gitlabci/gitlabci/internal/sharedtest"
)

// A scene is the set-up for one workflow, in a project of its own.
type scene struct {
	// write is called twice, since each of these workflows promises that this is harmless.
	// It is told how the call before it ended.
	write func(again bool, before error) error
	// effects counts how many times the write has taken effect.
	effects func() int
}

type playedScene struct {
	scene
	name string
	err  error // that of the call which claims the most
}

var workflows = []struct {
	name  string
	setUp func(w *soakWorker, path string) scene
}{
	{"CreateOnce", (*soakWorker).createOnce}, {"RunOnce", (*soakWorker).runOnce}, {"Play", (*soakWorker).playIfWaiting},
	{"RollBack", (*soakWorker).rollBack}, {"Hooks.Set", (*soakWorker).setHook},
	{"MergeTrains.Add", (*soakWorker).addToTrain}, {"MergeTrains.Remove", (*soakWorker).removeFromTrain},
}

func (w *soakWorker) playScene(name string) {
	workflow := workflows[w.dice.IntN(len(workflows))]
	played := playedScene{scene: workflow.setUp(w, fmt.Sprint(w.project, "-", name)), name: workflow.name}
	first := played.write(false, nil)
	w.judge(played.name, first, played.effects()) // The second call would mend what a false result of the first hides.
	second := played.write(true, first)
	assertNoSecret(w.t, fmt.Sprint(second))
	if played.err = second; first == nil || second != nil && errors.Is(first, gitlabci.ErrOutcomeUnknown) {
		played.err = first
	}
	w.scenes = append(w.scenes, played)
}

// startOnce is the scene of CreateOnce and RunOnce, with either kind of key.
func (w *soakWorker) startOnce(project gitlabci.Project, start func(gitlabci.PipelineKey, map[string]string) (*gitlabci.Pipeline, error)) scene {
	key, variables := gitlabci.PipelineKey{Variable: "KEY", Value: "release-1"}, map[string]string{"PASSWORD": secretValue}
	if w.dice.IntN(2) == 0 {
		key = gitlabci.PipelineKey{Name: "release"}
		w.server.SetWorkflowName(project, key.Name)
	}
	return scene{
		write: func(_ bool, before error) error {
			key.Resumed = errors.Is(before, gitlabci.ErrOutcomeUnknown)
			return sharedtest.ErrOf(start(key, variables))
		},
		effects: func() int { return size(w, w.auditor.Pipelines.List(project, nil)) },
	}
}

func (w *soakWorker) createOnce(path string) scene {
	project := w.server.AddProject(path, gitlabcitest.Job{Name: "deploy"})
	return w.startOnce(project, func(key gitlabci.PipelineKey, variables map[string]string) (*gitlabci.Pipeline, error) {
		return w.client.Pipelines.CreateOnce(w.t.Context(), project, key, &gitlabci.CreatePipelineOptions{Ref: "main", Variables: variables})
	})
}

func (w *soakWorker) runOnce(path string) scene {
	project := w.server.AddProject(path, gitlabcitest.Job{Name: "deploy"})
	trigger := sharedtest.Must(w.auditor.Triggers.Create(w.t.Context(), project, &gitlabci.CreateTriggerOptions{Description: "bot"}))
	assert.Regexp(w.t, secret, trigger.Token)
	return w.startOnce(project, func(key gitlabci.PipelineKey, variables map[string]string) (*gitlabci.Pipeline, error) {
		return w.client.Triggers.RunOnce(w.t.Context(), project, key, &gitlabci.RunTriggerOptions{Ref: "main", Token: trigger.Token, Variables: variables})
	})
}

func (w *soakWorker) playIfWaiting(path string) scene {
	project := w.server.AddProject(path, gitlabcitest.Job{Name: "deploy", Manual: true})
	w.server.Push(project, "main")
	job := w.newestJob(project)
	return scene{
		write: func(bool, error) error {
			opts := &gitlabci.PlayJobOptions{OnlyIfWaiting: true, Variables: map[string]string{"PASSWORD": secretValue}}
			return sharedtest.ErrOf(w.client.Jobs.Play(w.t.Context(), project, job, opts))
		},
		effects: func() int {
			return size(w, w.auditor.Jobs.List(project, &gitlabci.ListJobsOptions{Scope: []gitlabci.Status{gitlabci.StatusSuccess}}))
		},
	}
}

func (w *soakWorker) rollBack(path string) scene {
	project := w.server.AddProject(path, gitlabcitest.Job{Name: "deploy", Environment: "production", Duration: time.Second})
	good := w.server.Push(project, "main")
	time.Sleep(time.Minute)
	w.server.Push(project, "main")
	time.Sleep(time.Minute)
	return scene{
		write: func(again bool, _ error) error {
			opts := new(gitlabci.RollBackOptions)
			if again { // Without the commit, a second call would roll forward.
				opts.SHA = good
				time.Sleep(time.Duration(w.dice.IntN(2)) * time.Minute)
			}
			return sharedtest.ErrOf(w.client.Deployments.RollBack(w.t.Context(), project, "production", opts))
		},
		effects: func() int { return size(w, w.auditor.Jobs.List(project, nil)) - 2 },
	}
}

func (w *soakWorker) setHook(path string) scene {
	project := w.server.AddProject(path)
	return scene{
		write: func(bool, error) error {
			return sharedtest.ErrOf(w.client.Hooks.Set(w.t.Context(), project, &gitlabci.CreateHookOptions{URL: "https://example.com/events", Token: secretValue}))
		},
		effects: func() int { return size(w, w.auditor.Hooks.List(project, nil)) },
	}
}

// mergeRequest opens one whose car, once it has one, stays on the train.
func (w *soakWorker) mergeRequest(path string, hasPassed bool) (project gitlabci.Project, iid int64) {
	project = w.server.AddProject(path, gitlabcitest.Job{Name: "unit", Hold: true})
	iid = w.server.AddMergeRequest(project, gitlabcitest.MergeRequest{Branch: "feature"})
	if w.server.Push(project, "feature"); hasPassed {
		w.server.FinishJob(w.newestJob(project), gitlabci.StatusSuccess)
	}
	return project, iid
}

func (w *soakWorker) addToTrain(path string) scene {
	hasPassed := w.dice.IntN(2) == 0
	project, iid := w.mergeRequest(path, hasPassed)
	return scene{
		write: func(bool, error) error {
			joined, err := w.client.MergeTrains.Add(w.t.Context(), project, iid, nil)
			assert.Equal(w.t, hasPassed && err == nil, joined)
			return err
		},
		effects: func() int {
			if !hasPassed && sharedtest.Must(w.auditor.MergeRequests.Get(w.t.Context(), project, iid)).MergeWhenPipelineSucceeds {
				return 1
			}
			return size(w, w.auditor.MergeTrains.List(project, nil))
		},
	}
}

func (w *soakWorker) removeFromTrain(path string) scene {
	project, iid := w.mergeRequest(path, true)
	assert.True(w.t, sharedtest.Must(w.auditor.MergeTrains.Add(w.t.Context(), project, iid, nil)))
	return scene{
		write:   func(bool, error) error { return w.client.MergeTrains.Remove(w.t.Context(), project, iid) },
		effects: func() int { return 1 - size(w, w.auditor.MergeTrains.List(project, nil)) },
	}
}

func (w *soakWorker) newestJob(project gitlabci.Project) (id int64) {
	return sharedtest.Must(w.auditor.Jobs.List(project, nil).First(w.t.Context())).ID
}

func size[T any](w *soakWorker, list *gitlabci.Pager[T]) int {
	return len(sharedtest.Must(list.Collect(w.t.Context())))
}

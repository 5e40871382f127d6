package gitlabci

import (
	"context"
	"errors"
	"io"
	"slices"
	"time"
)

// FollowLog streams a job's raw log from its first byte while the job runs, each
// byte once, and ends when [JobsService.Wait] would. A job that never runs, or
// was erased, gives a clean end. The caller must close the stream.
//
// Expect the log in bursts: a runner uploads it once a minute, unless someone
// has the job's web page open. A server that cannot seek (18.8 or older) sends
// the whole log each time, and is asked less often as the log grows.
func (s *JobsService) FollowLog(ctx context.Context, project Project, jobID int64, opts *WaitOptions) (io.ReadCloser, error) {
	p, err := newPoller(opts)
	if err != nil {
		return nil, err
	}
	log := s.logSource(project, jobID)
	f := &follower{
		poller: p, log: log, stream: s.client.newStream(log, 0),
		getJob: func(ctx context.Context) (*Job, error) { return s.Get(ctx, project, jobID) },
	}
	return newReader(ctx, f.checkJob, f.read, f.stream.disconnect)
}

// follower looks at the job and then reads the log, in turns. In that order,
// the read that follows a finished status has the last bytes.
type follower struct {
	poller *poller
	log    *logSource
	stream *stream
	getJob func(context.Context) (*Job, error)

	status   Status
	reading  bool // the log is due to be read, or is being read
	lastRead time.Time
}

// checkJob decides whether there is anything to read.
func (f *follower) checkJob(ctx context.Context) error {
	return f.poller.until(ctx, func() (bool, error) {
		job, err := f.getJob(ctx)
		if err != nil {
			return false, err
		}
		if job.Status != f.status {
			f.poller.sawChange()
		}
		f.status = job.Status
		f.reading = f.poller.endsAt(f.status) || f.isDue()
		return true, nil
	})
}

// isDue spares a server that cannot seek: each 64 KiB that it must send again
// adds one interval between reads, up to 60 of them.
func (f *follower) isDue() bool {
	notStarted := []Status{StatusCreated, StatusWaitingForResource, StatusPending, StatusScheduled, StatusManual}
	if slices.Contains(notStarted, f.status) {
		return false
	}
	return !f.log.whole || time.Since(f.lastRead)/time.Duration(min(1+f.stream.pos>>16, 60)) >= f.poller.shortest
}

func (f *follower) read(ctx context.Context, buf []byte) (int, error) {
	var setback error
	if f.reading {
		n, err := f.stream.read(ctx, buf)
		if n > 0 {
			f.poller.sawChange()
		}
		if err == nil {
			return n, nil
		}
		// A log that has shrunk was erased, and so has nothing more.
		if err != io.EOF && !errors.Is(err, errShrunk) {
			setback = err
		} else if f.poller.endsAt(f.status) {
			return 0, io.EOF
		}
		f.stream.disconnect()
		f.stream.failures, f.reading, f.lastRead = 0, false, time.Now()
	}
	if err := f.poller.pause(ctx, setback); err != nil {
		return 0, err
	}
	return 0, f.checkJob(ctx)
}

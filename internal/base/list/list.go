// Package list is a typed, intrusive list, for sets that must be walked in a
// repeatable order.
package list

import "iter"

// A Link is an element's place in one List.
type Link[T any] struct {
	prev, next *Link[T]
	value      T
}

// A List holds elements in the order of their addition. The zero value is empty.
type List[T any] struct {
	head, tail *Link[T]
	length     int
}

// Len returns the number of elements.
func (l *List[T]) Len() int { return l.length }

// Add puts value last, at link.
func (l *List[T]) Add(link *Link[T], value T) {
	*link = Link[T]{prev: l.tail, value: value}
	if l.tail == nil {
		l.head = link
	} else {
		l.tail.next = link
	}
	l.tail = link
	l.length++
}

// Remove takes out the element at link, which must be in l.
func (l *List[T]) Remove(link *Link[T]) {
	if link.prev == nil {
		l.head = link.next
	} else {
		link.prev.next = link.next
	}
	if link.next == nil {
		l.tail = link.prev
	} else {
		link.next.prev = link.prev
	}
	*link = Link[T]{}
	l.length--
}

// All yields the elements that l holds at the start, except those removed meanwhile.
func (l *List[T]) All() iter.Seq[T] {
	return func(yield func(T) bool) {
		links := make([]*Link[T], 0, l.length)
		for link := l.head; link != nil; link = link.next {
			links = append(links, link)
		}
		for _, link := range links {
			if present := link.prev != nil || l.head == link; present && !yield(link.value) {
				return
			}
		}
	}
}

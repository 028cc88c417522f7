//! A cache that is bounded by the size of its values.

use lru::LruCache;
use std::borrow::Borrow;
use std::hash::Hash;

/// Drops the least recently used values when together they exceed a number of bytes. The newest
/// value always stays, however large it is.
pub struct ByteLru<K, V> {
    /// Each value with its size.
    values: LruCache<K, (V, usize)>,
    bytes: usize,
    max_bytes: usize,
}

impl<K: Hash + Eq, V> ByteLru<K, V> {
    pub fn new(max_bytes: usize) -> Self {
        ByteLru { values: LruCache::unbounded(), bytes: 0, max_bytes }
    }

    /// Does not count as a use.
    pub fn contains(&self, key: &K) -> bool {
        self.values.contains(key)
    }

    /// Counts as a use.
    pub fn get<Q: Hash + Eq + ?Sized>(&mut self, key: &Q) -> Option<&mut V>
    where
        K: Borrow<Q>,
    {
        self.values.get_mut(key).map(|(value, _)| value)
    }

    pub fn insert(&mut self, key: K, value: V, bytes: usize) {
        self.bytes += bytes;
        self.bytes -= self.values.put(key, (value, bytes)).map_or(0, |(_, replaced)| replaced);
        while self.bytes > self.max_bytes
            && self.values.len() > 1
            && let Some((_, (_, evicted))) = self.values.pop_lru()
        {
            self.bytes -= evicted;
        }
    }

    pub fn remove<Q: Hash + Eq + ?Sized>(&mut self, key: &Q)
    where
        K: Borrow<Q>,
    {
        self.bytes -= self.values.pop(key).map_or(0, |(_, removed)| removed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn keys(cache: &ByteLru<char, ()>) -> String {
        ('a'..='z').filter(|key| cache.contains(key)).collect()
    }

    #[test]
    fn the_least_recently_used_value_goes_first() {
        let mut cache = ByteLru::new(10);
        cache.insert('a', (), 5);
        cache.insert('b', (), 5);
        cache.get(&'a');
        cache.insert('c', (), 5);
        assert_eq!(keys(&cache), "ac");
    }

    #[test]
    fn a_value_above_the_limit_stays_alone() {
        let mut cache = ByteLru::new(10);
        cache.insert('a', (), 1);
        cache.insert('b', (), 11);
        assert_eq!(keys(&cache), "b");
    }

    #[test]
    fn replaced_and_removed_values_free_their_bytes() {
        let mut cache = ByteLru::new(10);
        cache.insert('a', (), 8);
        cache.insert('a', (), 2);
        cache.insert('b', (), 8);
        cache.remove(&'b');
        cache.insert('c', (), 8);
        assert_eq!(keys(&cache), "ac");
    }
}
